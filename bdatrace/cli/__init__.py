"""The command line. Each command has a module, and this is the one place where errors become a status."""

import contextlib
import importlib
import os
import sys
from typing import NoReturn

import click

from .._version import VERSION
from ..formats.errors import Error
from ._output import say

_COMMANDS = (
    *("capture", "replay", "doctor"),
    *("info", "dump", "buffers", "resolve", "pointers", "check", "diff", "extract", "report"),
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{cmd_name}", __name__).command
        return command

    def invoke(self, ctx: click.Context) -> object:
        # Left to click, both would exit with 1, which here means that something was found.
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            return 0
        except KeyboardInterrupt:
            return 130


@click.group("bdatrace", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="%(prog)s %(version)s")
def _group() -> None:
    """Capture and replay Vulkan programs with every buffer at its original device address."""


def _run() -> int:
    try:
        return int(_group.main(prog_name="bdatrace", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
    except Error as error:
        say(f"error: {error}")
        return error.status
    except OSError as error:
        say(f"error: {error.filename or 'cannot go on'}: {error.strerror or error}")
        return 2


def main() -> NoReturn:
    """A command returns its exit status, or None for 0."""
    status = _run()
    try:
        with contextlib.suppress(BrokenPipeError, AttributeError):
            sys.stdout.flush()
    except OSError as error:
        say(f"error: cannot write the output: {error.strerror}")
        status = status or 2
    # Every file is closed by now, and tearing the interpreter down would add a tenth to a short run.
    os._exit(status)
