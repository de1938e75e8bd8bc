"""The `emcflow` command."""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from emcflow.cli.terminal import print_error
from emcflow.schemas.control_characters import visible
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.version import VERSION

PANELS = {
    "Run a lab": ("demo", "init", "check", "run", "serve", "account"),
    "Read results": ("status", "finals", "export", "report", "history", "query", "compare"),
    "Keep records": ("issue", "equipment"),
    "At the bench": ("inspect", "correlate", "convert", "cross-section"),
    "Verify results and software": ("verify", "reproduce", "self-test"),
}


@contextmanager
def _usage_errors_as_text() -> Iterator[None]:
    """Escape the arguments that Typer quotes in errors, whose class differs between versions."""
    try:
        yield
    except Exception as error:
        refusal: Any = error
        if hasattr(error, "format_message") and type(error).__name__ != "NoArgsIsHelpError":
            message = visible(refusal.format_message())
            refusal.format_message = lambda: message
        raise


class _Commands(TyperGroup):
    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _usage_errors_as_text():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: Any) -> Any:
        with _usage_errors_as_text():
            return super().invoke(ctx)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return visible(super().formatMessage(record))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"emcflow {VERSION}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From an EMC lab's exports to validated tables, verdicts and reports.

    New here? `emcflow demo` writes an example lab and runs it.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The application. With `only`, the other commands' modules are not imported."""
    app = typer.Typer(
        cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_options)
    is_known = any(only in names for names in PANELS.values())
    for panel, names in PANELS.items():
        for name in names:
            if name == only or not is_known:
                module = import_module(f"emcflow.cli.commands.{name.replace('-', '_')}")
                app.command(name, rich_help_panel=panel)(module.command)
    return app


def main() -> None:
    """Run the command line."""
    # Importing pandas and tearing it down again spend most of their time in garbage collection.
    gc.set_threshold(100_000, 50, 50)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot encode every unit sign
    if logging.lastResort:
        logging.lastResort.setFormatter(_OneLine())
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="emcflow")
    except EmcflowError as error:
        print_error(error)
        sys.exit(1)
    except OSError as error:
        if os.environ.get("EMCFLOW_DEBUG"):
            raise
        print_error(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}")
        sys.exit(1)
