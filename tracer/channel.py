"""The recorder's end of the memory that it shares with one traced process."""

import ctypes
import functools
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_void_p

from ..formats.libraries import load_library
from ..formats.scanner import address_of

_OPAQUE_BATCH = 65536


@functools.cache
def _library() -> ctypes.CDLL:
    return load_library(
        "drain",
        {
            "drain_attach": (c_void_p, c_int),
            "drain_detach": (None, c_void_p),
            "drain_is_deserted": (c_bool, c_int),
            "drain_stop": (None, c_void_p),
            "drain_wake": (None, c_void_p),
            "drain_available": (c_size_t, c_void_p),
            "drain_wait": (None, c_void_p, c_size_t, c_int),
            "drain_records": (None, c_void_p, c_void_p, c_size_t),
            "drain_opaque": (c_size_t, c_void_p, c_void_p, c_size_t),
            "drain_question": (c_size_t, c_void_p, c_void_p),
            "drain_answer": (None, c_void_p, c_char_p, c_size_t),
            "drain_flush_slots": (None, c_void_p),
            "drain_salvage_slots": (c_bool, c_void_p),
        },
    )


class Channel:
    def __init__(self, memory_id: int) -> None:
        self._library = _library()
        self._id = memory_id
        self._address = self._library.drain_attach(memory_id)
        if not self._address:
            raise OSError("its shared memory cannot be attached; is it in another container, or of another version?")
        self._opaque = (ctypes.c_uint64 * (3 * _OPAQUE_BATCH))()

    def close(self) -> None:
        self._library.drain_detach(self._address)

    def is_deserted(self) -> bool:
        return bool(self._library.drain_is_deserted(self._id))

    def stop(self) -> None:
        """Tell the stub to record no more."""
        self._library.drain_stop(self._address)

    def wake(self) -> None:
        self._library.drain_wake(self._address)

    def wait(self, enough: int, milliseconds: int) -> None:
        self._library.drain_wait(self._address, enough, milliseconds)

    def available(self) -> int:
        return int(self._library.drain_available(self._address))

    def take(self, prefix: bytes, size: int) -> bytearray:
        """`prefix`, followed by the next `size` bytes of records."""
        data = bytearray(len(prefix) + size)
        data[: len(prefix)] = prefix
        if size:
            self._library.drain_records(self._address, address_of(data) + len(prefix), size)
        return data

    def take_opaque(self) -> tuple[list[int], list[int], list[int]]:
        """The ids of new objects, their opaque addresses, and the numbers of the answers that they were made by."""
        count = self._library.drain_opaque(self._address, self._opaque, _OPAQUE_BATCH)
        entries = memoryview(self._opaque).cast("B").cast("Q")[: 3 * count]
        return entries[::3].tolist(), entries[1::3].tolist(), entries[2::3].tolist()

    def question(self) -> bytes:
        start = c_void_p()
        size = self._library.drain_question(self._address, ctypes.byref(start))
        return ctypes.string_at(start, size)

    def answer(self, reply: bytes) -> None:
        self._library.drain_answer(self._address, reply, len(reply))

    def flush_threads(self) -> None:
        self._library.drain_flush_slots(self._address)

    def salvage_threads(self) -> bool:
        """Once the process has gone. False if records must be taken and this called again."""
        return bool(self._library.drain_salvage_slots(self._address))
