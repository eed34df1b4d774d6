"""The arguments of every function that replays."""

from collections.abc import Mapping
from typing import NamedTuple

from ..formats.arguments import Progress, as_environment, as_flag, as_progress
from ..formats.numbers import DEVICE, timeout_seconds
from ..layer.settings import with_checked_settings


class ReplayOptions(NamedTuple):
    is_portable: bool
    gpu: int | None
    timeout: float | None
    environment: dict[str, str]
    progress: Progress | None


def replay_options(
    portable: bool = False,
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Progress | None = None,
) -> ReplayOptions:
    """Raises UsageError for an argument, or a variable in the environment, that cannot be acted on."""
    return ReplayOptions(
        as_flag(portable, "portable"),
        DEVICE.optional(gpu),
        None if timeout is None else timeout_seconds(timeout),
        with_checked_settings(as_environment(env)),
        as_progress(progress),
    )
