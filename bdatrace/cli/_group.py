"""Parses the command line, and loads only the command that it names."""

import importlib
import os

import click

from .._version import VERSION
from ..formats.arguments import either
from ..formats.errors import UsageError
from ..layer.settings import with_checked_settings

_COMMANDS = (
    *("capture", "replay", "sanitize", "trim", "doctor"),
    *("info", "dump", "buffers", "resolve", "pointers", "show", "check", "diff", "extract", "report"),
)
_COMPLETION_VARIABLE = "_BDATRACE_COMPLETE"
_COMPLETION_SCRIPTS = ("bash_source", "zsh_source", "fish_source")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = cmd_name.lower()
        if name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{name}", __package__).command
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
def group() -> None:
    """Capture and replay Vulkan programs with every buffer at its original device address."""
    with_checked_settings(os.environ)


def _check_completion_request() -> None:
    """Click ends without a word if it does not know the shell. The scripts themselves ask for SHELL_complete."""
    request = os.environ.get(_COMPLETION_VARIABLE, "").lower()
    if not request:
        return
    from click.shell_completion import get_completion_class

    shell, _, wish = request.partition("_")
    if wish not in ("source", "complete") or not get_completion_class(shell):
        raise UsageError(f"{_COMPLETION_VARIABLE} cannot be {request!r}; set it to {either(_COMPLETION_SCRIPTS)}")
    os.environ[_COMPLETION_VARIABLE] = request


def run() -> int:
    """A command returns its exit status, or None for 0."""
    _check_completion_request()
    try:
        return int(group.main(prog_name="bdatrace", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
