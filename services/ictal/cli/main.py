"""Choose the command, import it alone, and turn what goes wrong into a message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from ictal.cli import console
from ictal.errors import IctalError, IctalWarning, InputError

COMMANDS = {
    "demo": "Simulate a recording with a seizure, and detect it.",
    "detect": "Find seizures in recordings.",
    "info": "Show what a recording holds, and how its labels were understood.",
    "score": "Score detected events against a reference.",
    "train": "Fit a recipe to annotated recordings, and save the model.",
    "evaluate": "Measure a model, or cross-validate a recipe.",
    "channels": "Rank electrodes, to wear fewer of them.",
    "features": "Export a plugin's features for a recording.",
    "study": "Repeat the analyses of the published methods.",
    "plugins": "List the installed plugins, and check them.",
    "serve": "Run the gRPC services.",
    "stream": "Send live or replayed EEG to a server.",
    "events": "List, follow, review and export a server's events.",
    "token": "Issue, list and revoke credentials.",
    "migrate": "Bring a database up to this version.",
}
_BAD_INPUT, _FAILURE = 2, 1


def main() -> None:
    """The entry point of the `ictal` program."""
    # Starting a thread for each core costs more than the little linear algebra here gains from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports create many objects and no garbage, so collecting then or at exit only slows a command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    chosen = [word for word in arguments if word in COMMANDS][:1]
    with warnings.catch_warnings():
        warnings.simplefilter("always", IctalWarning)
        warnings.showwarning = console.WarningPrinter()
        try:
            build_app(chosen)(list(arguments), prog_name="ictal")
        except SystemExit as stop:
            return int(stop.code or 0)
        except IctalError as error:
            console.error(str(error))
            return _BAD_INPUT if isinstance(error, InputError) else _FAILURE
        except Exception as error:
            if os.environ.get("ICTAL_DEBUG"):
                raise
            console.error(f"unexpected {error!r}. Run again with ICTAL_DEBUG=1, and report what it prints.")
            return _FAILURE
    return 0


def build_app(loaded: Sequence[str]) -> typer.Typer:
    """The program. Commands that are not `loaded` only have their line in the help."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_program)
    for name, summary in COMMANDS.items():
        module = importlib.import_module(f"ictal.cli.{name}") if name in loaded else None
        if group := getattr(module, "app", None):
            app.add_typer(group, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(module.command if module else lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from ictal import __version__

        console.say(f"ictal {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find seizures in EEG files and live streams. Start with `ictal demo`."""
