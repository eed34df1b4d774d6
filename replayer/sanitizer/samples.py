"""What the device finds out about a suspect access. The device only suspects; verdicts.py judges."""

from enum import IntEnum
from typing import NamedTuple

SLOT_SIZE = 48


class Suspicion(IntEnum):
    NO_BUFFER = 0
    NULL = 1
    STRAYED = 2
    """The access is not wholly in the buffer of its origin."""
    MISALIGNED = 3
    DOOMED = 4
    """The buffer will be destroyed before the program has seen some work finish."""


class Site(NamedTuple):
    """An instruction that goes through a pointer. Its size is 0 if it names an acceleration structure."""

    function: int
    instruction: int
    is_write: bool
    size: int
    alignment: int
    is_origin_certain: bool


class Sample(NamedTuple):
    """The first access from one site, under one suspicion, in one submit. It is made of what `marshal` can send."""

    at: int
    """The call after which the sample was taken from the device."""
    submits: tuple[int, ...]
    """The last few submits by then, with the latest first."""
    call: int
    """The number of the draw, dispatch, trace or build, in 32 bits. It is 0 if that is not known."""
    address: int
    root: int
    """The pointer that the access chain began with."""
    origin: int
    """The pointer that the root was made from."""
    shader: int
    """The shader's id, or 0 if the device's fixed hardware would have read the address."""
    identity: tuple[int, ...]
    """The execution model and three numbers that tell the invocation from others, from `Invocation.identity`."""
    site: tuple[int, int, bool, int, int, bool]
    """The fields of a `Site`."""
    place: tuple[str, int, str | None, int | None, str | None]
    """The fields of a `SourcePlace`."""
