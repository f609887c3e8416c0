"""`python -m dld_cli` is the `dld` command."""

from dld_cli.cli.main import main

if __name__ == "__main__":
    main()
