"""The commands, and how errors become exit statuses."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from cpue.cli import compare, examples, fit, index, run, simulate, verify
from cpue.cli.printing import BAD_INPUT, show_warning
from cpue_common.errors import CpueError
from cpue_common.forking import allow_forking
from cpue_common.software import DISTRIBUTION, VERSION

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)
app.command()(examples.demo)
app.command()(examples.example)
app.command()(fit.init)
app.command()(fit.fit)
app.command()(run.run)
app.command()(verify.verify)
app.command()(compare.compare)
app.command()(compare.update)
app.command()(simulate.simulate)
app.add_typer(index.app, name="index")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(DISTRIBUTION, VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """From fishing logbooks to standardised abundance indices and stock assessments."""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None and sys.getfilesystemencoding() == "ascii":
        # The C locale can spell no Japanese argument or path, and Python settles that as it starts.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if arguments is None:
        allow_forking()
        # At its exit Python would search every module's objects for garbage, for 0.3 s.
        atexit.register(gc.freeze)
    # Imports make half a million objects that all stay, and searching them costs a tenth of a run.
    gc.set_threshold(1_000_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A CP932 console lacks some characters, and that must not end a finished run.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            typer.main.get_command(app).main(arguments, prog_name="cpue")
        except CpueError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            _fail("out of memory. Use fewer rows, levels or replicates.")


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
