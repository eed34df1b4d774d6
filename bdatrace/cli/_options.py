"""Parameters that several commands share. Each type reads its text as the library does."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from ..formats import numbers
from ..formats.errors import UsageError


def parsed_by(parse: Callable[[Any], object]) -> Callable[[Any], object]:
    """A type for click, from a function that raises UsageError. Click adds the option's name to the message."""

    def convert(value: Any) -> object:
        try:
            return parse(value)
        except UsageError as error:
            raise click.BadParameter(str(error)) from None

    return convert


def number_of(counted: numbers.Counted) -> Callable[[Any], object]:
    return parsed_by(counted.number)


def count_of(noun: str) -> Callable[[Any], object]:
    return parsed_by(partial(numbers.positive_count, noun=noun))


def choice_of(*choices: str) -> "click.Choice[str]":
    return click.Choice(choices, case_sensitive=False)


CALL = number_of(numbers.CALL)
# The commands open their files themselves, and have more to say than click when they cannot.
PATH = click.Path(readable=False)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
trace_argument = click.argument("file", type=PATH)
ignore_option = click.option(
    "--ignore",
    multiple=True,
    metavar="KIND[:BUFFER]",
    help="Leave out findings of this kind, or only those about this buffer. It can be repeated.",
)
portable_option = click.option(
    "--portable", is_flag=True, help="Replay on any driver, by translating addresses and going without what it lacks."
)
gpu_option = click.option(
    "--gpu", metavar="N", type=number_of(numbers.DEVICE), help="Use this device, as `bdatrace doctor` numbers them."
)
timeout_option = click.option(
    "--timeout",
    metavar="SECONDS",
    type=parsed_by(numbers.timeout_seconds),
    help="Call it a hang if one call of the replay takes this long.",
)
