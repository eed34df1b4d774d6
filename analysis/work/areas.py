"""The bytes that a shader sees as one block."""

from typing import NamedTuple

from ..objects import Buffer
from ..pointers import MEMORY
from ..spirv.shapes import Shape
from .contents import Contents


class Area(NamedTuple):
    """Part of a buffer, or else of `data`."""

    origin: str
    buffer: Buffer | None
    start: int
    end: int
    data: bytes = b""
    is_window: bool = False
    """Whether the shader is confined to the area, as by a descriptor. A pointer can move anywhere in its buffer."""

    def in_memory(self, offset: int) -> tuple[int, int]:
        assert self.buffer
        memory, start = self.buffer._site
        return memory, start + offset

    def read(self, contents: Contents, start: int, size: int) -> bytes:
        if self.buffer is None:
            return self.data[start : start + size].ljust(size, b"\0")
        return contents.read(*self.in_memory(start), size)

    def watch(self, contents: Contents, start: int, end: int) -> None:
        memory, first = self.in_memory(start)
        contents.watch(memory, first, first + end - start)


def rest_of_buffer(owners: list[Buffer], address: int, shape: Shape) -> Area:
    """The bytes from the address to the end of its smallest owner that has room for what the shader reads."""
    fitting = (owner for owner in owners if address + shape.reach <= (owner.address or 0) + owner.size)
    owner = next(fitting, owners[-1])
    return Area(MEMORY, owner, address - (owner.address or 0), owner.size)
