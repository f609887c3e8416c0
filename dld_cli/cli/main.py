"""The entry point, and the one place where errors and warnings become lines and exit codes."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from dld_cli import __version__
from dld_cli.cli.reading import reads_shapes
from dld_cli.cli.show import Exit, showing_warnings, tell
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.kernels.threads import begin_serial

COMMANDS: tuple[str, ...] = ("build", "train", "register", "complete", "annotate", "compare", "measure")
COMMANDS += ("stats", "eval", "info", "convert", "sample", "perturb")
INTERRUPTED = 130


def _application(first_word: str | None = None) -> typer.Typer:
    """With the one command that `first_word` names, so that no other is imported; or else with them all."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    names = [first_word] if first_word in COMMANDS else COMMANDS
    for name in names:
        module = "evaluate" if name == "eval" else name
        command = import_module(f"dld_cli.cli.{module}").command
        app.command(name)(command if name == "sample" else reads_shapes(command))
    return app


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _application()


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dld {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find out how shapes differ, from raw scans and without landmarks.

    \b
    A model from raw meshes, point clouds, segmentations or outlines:
      dld build scans/ -o model.npz --fits fits/
    A study of groups:
      dld stats fits/ --table specimens.csv --by sex --report study.html
    One specimen, against what the model expects:
      dld compare model.npz patient.ply -o found.ply --report found.html

    Every fit says how far to trust it. For a command's options, run `dld COMMAND --help`.
    """


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("note", record.getMessage())


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line in this process, and return its exit code."""
    words = sys.argv[1:] if arguments is None else arguments
    with showing_warnings():
        try:
            application = _application(words[0] if words else None)
            typer.main.get_command(application).main(arguments, prog_name="dld")
        except SystemExit as stop:  # how typer ends every run: also help, wrong usage, Ctrl-C and a closed pipe
            return int(stop.code or 0)
        except KeyboardInterrupt:  # while the command is imported
            return INTERRUPTED
        except DldError as error:
            tell("error", error)
            return Exit.USAGE if isinstance(error, UsageError) else Exit.BAD_INPUT
        except OSError as error:
            tell("error", DldError(error.strerror or str(error), "Check the path and the disk", error.filename or ""))
        except MemoryError:
            tell("error", "out of memory. Use fewer shapes, points or modes.")
        except Exception as error:
            if os.environ.get("DLD_DEBUG"):
                raise
            tell("error", f"a fault in dld itself: {error!r}. Set DLD_DEBUG=1 for a traceback to report.")
    return Exit.BAD_INPUT


def _missing_kernel(command: str, ending: ExitStack, name: str) -> AbstractContextManager[None]:
    from dld_cli.cli.first_run import missing

    return missing(command, ending, name)


def main() -> NoReturn:
    # Imports make some hundred thousand objects that all live to the end. Looking through them for
    # garbage, as they are made and again on exit, would take a good part of a short run.
    gc.set_threshold(200_000)
    begin_serial()
    logging.getLogger("dld").addHandler(_Notes())
    logging.getLogger("dld").setLevel(logging.INFO)
    ending = ExitStack()
    if len(sys.argv) > 1 and sys.argv[1] in ("build", "register", "complete", "compare"):
        from dld_cli.core.kernels import cache

        cache.while_missing = partial(_missing_kernel, sys.argv[1], ending)
    with ending:
        code = run()
    if code == INTERRUPTED:  # all is cleared up by now, and Python would wait for the threads that compile
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    gc.freeze()
    sys.exit(code)
