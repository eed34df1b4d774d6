"""The pointer graph's types."""

from dataclasses import dataclass
from typing import NamedTuple

from .addresses import Resolution
from .objects import Buffer

PUSH_CONSTANTS = "push-constants"
SPECIALIZATION = "specialization-constant"
INLINE_BLOCK = "inline-uniform-block"
ARGUMENT = "argument"
MEMORY = "buffer"


class Source(NamedTuple):
    origin: str
    holder: Buffer | None
    offset: int
    member: str | None

    def __str__(self) -> str:
        if self.origin == ARGUMENT:
            return f"argument {self.member}"
        if self.origin == SPECIALIZATION:
            return f"specialization constant {self.offset}"
        member = f" ({self.member})" if self.member else ""
        return f"{self.holder or self.origin.replace('-', ' ')} + {self.offset}{member}"


@dataclass(frozen=True, slots=True, repr=False)
class Pointer:
    """One edge of the pointer graph."""

    submit: int
    call: int
    """The first draw, dispatch or build in the submit that reaches it."""
    origin: str
    holder: Buffer | None
    """The buffer that it is stored in, if `origin` is "buffer"."""
    offset: int
    """In bytes; for a specialization constant, the id of the one that holds the low half."""
    member: str | None
    address: int
    target: Resolution
    typed: bool
    """Declared as a pointer. Otherwise it is a number that looks like one."""
    followed: bool
    """False for a typed pointer that the shader never goes through."""
    alignment: int | None
    path: str | None = None
    """The way to it from the start of the shader's block, such as `Meshes.m[17].vertices`."""

    @property
    def source(self) -> str:
        return str(Source(self.origin, self.holder, self.offset, self.path or self.member))

    def describe(self) -> str:
        """Words for where it points."""
        return self.target.describe() if self.address else "null"

    def __repr__(self) -> str:
        return f"<{'typed' if self.typed else 'guessed'} pointer: {self.source} -> {self.describe()}>"
