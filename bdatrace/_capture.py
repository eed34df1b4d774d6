"""The library's way to capture."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal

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
    environment = os.environ if env is None else env
    return Session().run(command, output, force, working_dir, environment, exact_mappings, prove)
