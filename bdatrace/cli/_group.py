"""Parses the command line, and loads only the command that it names."""

import importlib

import click

from .._version import VERSION

_COMMANDS = (
    *("capture", "replay", "sanitize", "trim", "doctor"),
    *("info", "dump", "buffers", "resolve", "pointers", "show", "check", "diff", "extract", "report"),
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{cmd_name}", __package__).command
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


def run() -> int:
    """A command returns its exit status, or None for 0."""
    try:
        return int(group.main(prog_name="bdatrace", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
