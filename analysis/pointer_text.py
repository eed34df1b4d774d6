"""Shows the pointers among the bytes that a call is given, such as push constants."""

import struct
from functools import cached_property, lru_cache
from typing import Any

from ..formats.errors import TraceError
from .addresses import MARGIN, AddressMap
from .decoding import TextDecoder, bytes_text
from .trace import Trace

_POINTER = struct.Struct("<Q")
# A pointer that a shader takes as a uvec2 may be aligned to no more than this.
_ALIGNMENT = 4
_LONGEST_BLOB_SEARCHED = 256
_NUMBERS_REMEMBERED = 1 << 14


class PointerTextDecoder(TextDecoder):
    """Any eight bytes that hold an address in a buffer, or just past one, become that address and its buffer."""

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace._file)
        self._trace = trace
        self._call = 0
        self._is_pointer = lru_cache(_NUMBERS_REMEMBERED)(self._is_ever_in_buffer)

    def arguments_at(self, call: int, values: list[Any]) -> str:
        self._call = call
        return str(self.arguments(values))

    @cached_property
    def _addresses(self) -> AddressMap | None:
        """None for a damaged trace, whose calls are still listed up to the damage."""
        try:
            return self._trace._addresses
        except TraceError:
            return None

    def _is_ever_in_buffer(self, number: int) -> bool:
        if not self._addresses or number >> 32 not in self._addresses.upper_halves:
            return False
        found = self._addresses.resolve(number, None)
        return bool(found) or (
            found.nearest is not None and found.nearest.offset > 0 and found.nearest.distance < MARGIN
        )

    def _pointer(self, address: int) -> str:
        found = self._trace._addresses.resolve(address, self._call)
        return f"{address:#x} ({found.describe()})"

    def _blob(self, data: bytes) -> str:
        parts = []
        shown = offset = 0
        while offset + _POINTER.size <= len(data) <= _LONGEST_BLOB_SEARCHED:
            (number,) = _POINTER.unpack_from(data, offset)
            if number and self._is_pointer(number):
                parts += [bytes_text(data[shown:offset]), self._pointer(number)]
                shown = offset = offset + _POINTER.size
            else:
                offset += _ALIGNMENT
        if not parts:
            return super()._blob(data)
        return f"<{' '.join(filter(None, [*parts, bytes_text(data[shown:])]))}>"
