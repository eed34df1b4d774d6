"""Allocations, the buffers in them, and spans of those."""

from enum import StrEnum
from typing import NamedTuple

WORD = 4
ATOM = 256
"""The largest nonCoherentAtomSize that Vulkan allows. Buffers start and end on multiples of it."""
PAGE = 4096


class Kind(StrEnum):
    COHERENT = "coherent"
    NON_COHERENT = "non-coherent"
    DEVICE_LOCAL = "device-local"


class Memory(NamedTuple):
    number: int
    kind: Kind
    size: int


class Buffer(NamedTuple):
    number: int
    memory: Memory
    offset: int
    size: int

    @property
    def is_mappable(self):
        return self.memory.kind != Kind.DEVICE_LOCAL


class Span(NamedTuple):
    """Some bytes of a buffer. No two buffers overlap."""

    buffer: Buffer
    start: int
    size: int

    @property
    def stop(self):
        return self.start + self.size

    @property
    def memory_offset(self):
        return self.buffer.offset + self.start

    @property
    def in_buffer(self):
        """As the operands of a command."""
        return f"{self.buffer.number} {self.start} {self.size}"

    @property
    def in_memory(self):
        """As the operands of an instruction for the host."""
        return f"{self.buffer.memory.number} {self.memory_offset} {self.size}"

    @property
    def fits(self):
        return 0 <= self.start < self.stop <= self.buffer.size

    def overlaps(self, other):
        return self.buffer == other.buffer and self.start < other.stop and other.start < self.stop

    def widened(self, unit):
        start = self.start - self.start % unit
        return Span(self.buffer, start, self.stop + -self.stop % unit - start)

    def narrowed(self, unit):
        """It does not fit if it holds no whole unit."""
        start = self.start + -self.start % unit
        return Span(self.buffer, start, self.stop - self.stop % unit - start)

    def host_footprint(self):
        """What the host uses in order to use this span: flushes and invalidations take whole atoms."""
        return self.widened(ATOM) if self.buffer.memory.kind == Kind.NON_COHERENT else self
