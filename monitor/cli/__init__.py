"""The `bearing-monitor` command.

Start at `COMMANDS`, which names the module of each command. A command reads its flags, calls the other
packages and prints. `options.py`, `tables.py` and `remote.py` hold the flags that several share.
"""

import io
import os
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from monitor.errors import InputError, OperationError

# Only the module of the command at hand is imported, which keeps start-up short on a small box.
COMMANDS = {
    "run": "run:run",
    "demo": "demo.command:demo",
    "check": "check:check",
    "decode": "decode:decode",
    "notify-test": "notify:notify_test",
    "simulate": "simulate:simulate",
    "replay": "replay:replay",
    "fit": "fit:fit",
    "backtest": "backtest:backtest",
    "assess": "assess:app",
    "diagnose": "diagnose:diagnose",
    "status": "crew:status",
    "ack": "crew:ack",
    "shelve": "crew:shelve",
    "replace": "crew:replace",
    "rebase": "crew:rebase",
    "plan": "plan:plan",
    "import-fleet": "import_fleet:import_fleet",
    "export": "crew:export",
    "hand-over": "hand_over:hand_over",
    "take-over": "hand_over:take_over",
    "refused": "refused:app",
    "backup": "backup:backup",
    "restore": "backup:restore",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("bearing-monitor"))
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Alarms, reliability and remaining life for axle bearings."""


def _summary(command: object) -> str:
    """Left to itself, Typer cuts it off at the edge of the terminal."""
    return (command.__doc__ or "").partition("\n")[0]


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich boxes and wraps an error, and shows a switch as if it took a value
    )
    for name in [word for word in arguments[:1] if word in COMMANDS] or COMMANDS:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(import_module(f"monitor.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            for one in command.registered_commands:
                one.short_help = _summary(one.callback)
            app.add_typer(command, name=name)
        else:
            app.command(name, short_help=_summary(command))(command)
    return app


def main() -> None:
    # Our arrays are small: BLAS worker threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash an ASCII terminal
    try:
        _app(sys.argv[1:])(prog_name="bearing-monitor")
    except (InputError, OperationError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:  # while a command's module loads; Typer does the same from then on
        sys.exit(130)
