"""The library's way to capture."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from .formats.arguments import as_choice, as_environment, as_flag, as_path, as_word, wrong_argument
from .formats.outputs import as_output
from .formats.paths import StrPath
from .tracer.results import CaptureResult
from .tracer.session import Session


def capture(
    command: Sequence[StrPath],
    output: StrPath | None = None,
    *,
    force: bool = False,
    working_dir: StrPath | None = None,
    env: Mapping[str, str] | None = None,
    exact_mappings: bool = False,
    prove: Literal["some", "all"] | None = None,
) -> CaptureResult:
    """Run `command` and record it into `output`, which by default is named after the program.

    The program shares the caller's standard streams. `env` replaces its environment, as in `subprocess`.
    `exact_mappings` copies all that the device may have written after each wait, and nothing on touch.
    `prove="all"` records a digest of every frame, and of every buffer that the device wrote.
    Raises UsageError, before anything starts, if the output cannot be written or the program cannot be run.
    """
    if isinstance(command, str | bytes) or not isinstance(command, Iterable) or not (words := list(command)):
        raise wrong_argument("the command", command, "a list: the program, then its arguments")
    return Session().run(
        [as_word(word, "each part of the command") for word in words],
        None if output is None else as_output(output),
        as_flag(force, "force"),
        None if working_dir is None else as_path(working_dir, "working_dir"),
        as_environment(env),
        as_flag(exact_mappings, "exact_mappings"),
        None if prove is None else as_choice(prove, "prove", ("some", "all")),
    )
