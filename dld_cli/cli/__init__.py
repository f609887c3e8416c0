"""The `dld` command: one module a subcommand, each of which parses, calls and shows.

Heavy imports go inside the commands, so that help is instant and each command loads only what it uses.
"""
