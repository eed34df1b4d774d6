"""What a program does to memory, and the values that follow.

No access is a race, so any order that agrees with happens-before gives the same values. The order in which the effects
were generated is one.
"""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .layout import WORD, Span

TRANSFER = "t"
COMPUTE = "c"
_SHOWN_BYTES = 16


class ByteMap:
    """A value for each byte of each buffer, at first zero. Indexing by a span gives a view."""

    def __init__(self, dtype):
        self._dtype = dtype
        self._arrays = {}

    def __getitem__(self, span):
        if span.buffer not in self._arrays:
            self._arrays[span.buffer] = np.zeros(span.buffer.size, self._dtype)
        return self._arrays[span.buffer][span.start : span.stop]

    def __setitem__(self, span, values):
        self[span][:] = values


class Contents:
    def __init__(self):
        self.values = ByteMap(np.uint8)
        self.is_defined = ByteMap(bool)
        self.is_from_device = ByteMap(bool)

    def apply(self, write):
        is_defined = write.defined_bytes(self.is_defined)
        self.values[write.target] = write.result(self.values)
        self.is_defined[write.target] = is_defined
        self.is_from_device[write.target] = not isinstance(write, HostWrite)


@dataclass(frozen=True, eq=False)
class Write:
    target: Span
    inputs = ()

    def defined_bytes(self, is_defined):
        """Which bytes of the result owe nothing to memory that nobody wrote."""
        return True


@dataclass(frozen=True, eq=False)
class PatternWrite(Write):
    pattern: bytes

    def result(self, _values=None):
        repeats = -(-self.target.size // len(self.pattern))
        return np.frombuffer(self.pattern * repeats, np.uint8, self.target.size)


class HostWrite(PatternWrite):
    def line(self):
        return f"write {self.target.in_memory} {self.pattern.hex()}"


class Fill(PatternWrite):
    stage = TRANSFER
    vulkan_name = "vkCmdFillBuffer"

    def line(self):
        return f"fill {self.target.in_buffer} {int.from_bytes(self.pattern, 'little'):#x}"


class Update(PatternWrite):
    stage = TRANSFER
    vulkan_name = "vkCmdUpdateBuffer"

    def line(self):
        return f"update {self.target.in_buffer} {self.pattern.hex()}"


@dataclass(frozen=True, eq=False)
class Copy(Write):
    source: Span
    stage = TRANSFER
    vulkan_name = "vkCmdCopyBuffer"

    @property
    def inputs(self):
        return (self.source,)

    def result(self, values):
        return values[self.source]

    def defined_bytes(self, is_defined):
        return is_defined[self.source]

    def line(self):
        return f"copy {self.target.in_buffer} {self.source.buffer.number} {self.source.start}"


@dataclass(frozen=True, eq=False)
class Mix(Write):
    """The compute shader."""

    source: Span
    factor: int
    salt: int
    stage = COMPUTE
    vulkan_name = "vkCmdDispatch"

    @property
    def inputs(self):
        return (self.source, self.target) if self.factor else (self.source,)

    def result(self, values):
        kept = values[self.target].view("<u4") * np.uint32(self.factor)
        return (kept + (values[self.source].view("<u4") ^ np.uint32(self.salt))).view(np.uint8)

    def defined_bytes(self, is_defined):
        in_all_inputs = np.logical_and.reduce([is_defined[span] for span in self.inputs])
        return in_all_inputs.reshape(-1, WORD).all(axis=1).repeat(WORD)

    def line(self):
        source = f"{self.source.buffer.number} {self.source.start}"
        return f"mix {self.target.in_buffer} {source} {self.factor} {self.salt:#x}"


@dataclass(frozen=True, eq=False)
class Delay:
    """A command that only holds up those after it."""

    workgroups: int
    stage = COMPUTE
    vulkan_name = "vkCmdDispatch"

    def line(self):
        return f"delay {self.workgroups}"


@dataclass(frozen=True, eq=False)
class Read:
    source: Span

    def line(self):
        return f"read {self.source.in_memory}"


class Reading(NamedTuple):
    read: Read
    values: np.ndarray
    is_defined: np.ndarray
    is_from_device: np.ndarray

    def printed(self):
        return f"{self.read.line()}: {self.values[:_SHOWN_BYTES].tobytes().hex()} {zlib.crc32(self.values):08x}"


def readings_of(effects):
    """What the host sees at each of its reads."""
    contents = Contents()
    readings = []
    for effect in effects:
        if isinstance(effect, Write):
            contents.apply(effect)
        elif isinstance(effect, Read):
            maps = (contents.values, contents.is_defined, contents.is_from_device)
            readings.append(Reading(effect, *(byte_map[effect.source].copy() for byte_map in maps)))
    return readings
