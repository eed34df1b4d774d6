"""Walks from a launch's push constants, specialization constants and descriptors to every pointer it can reach."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..addresses import AddressMap
from ..inventory import Inventory
from ..objects import Buffer
from ..pointers import ARGUMENT, INLINE_BLOCK, MEMORY, PUSH_CONSTANTS, SPECIALIZATION, Source
from ..spirv.shapes import Binding, Shape, Slot
from .contents import Contents, Sieve, Words
from .pipelines import Stage
from .queues import Moment
from .steps import Arguments, Launch

_NO_POINTERS = (0, (1 << 64) - 1)
_LONGEST_ARRAY = 1 << 20
_LARGEST_ARRAY = 64 << 20
_MOST_REMEMBERED = 1 << 20

_GUESSED = "it is only guessed to be a pointer"
_UNUSED_TAIL = "it may be in an unused part of its array"
_OVERWRITTEN = "the device may have overwritten it"
_ONLY_CONVERTED = "the shader may only use it as a number"
_ANY_DESCRIPTOR = "the shader may not use this element of its descriptor array"
_UNKNOWN_MOMENT = "the trace does not show when the work started"


class Sighting(NamedTuple):
    """One pointer, as some work finds it."""

    moment: Moment
    work: Launch | Arguments
    source: Source
    address: int
    owners: list[Buffer]
    is_typed: bool
    is_followed: bool
    shape: Shape | None
    doubt: str | None
    """Why the work might not follow this value after all."""


class _Area(NamedTuple):
    """Part of a buffer, or else of `data`."""

    origin: str
    buffer: Buffer | None
    start: int
    end: int
    data: bytes = b""
    is_window: bool = False
    """A descriptor confines the shader to it. A pointer can be moved anywhere in its buffer."""

    def in_memory(self, offset: int) -> tuple[int, int]:
        assert self.buffer
        return self.buffer.memory or 0, (self.buffer.offset or 0) + offset


class Walker:
    """Does not walk again what it has walked, until a byte that it read changes or a buffer that it reached ends."""

    def __init__(
        self,
        inventory: Inventory,
        addresses: AddressMap,
        contents: Contents,
        sieve: Sieve,
        report: Callable[[Sighting], None],
    ) -> None:
        self._buffers, self._addresses, self._contents, self._sieve = inventory.buffers, addresses, contents, sieve
        self._report, self._effort = report, contents.effort
        self._walked: set[Hashable] = set()
        self._declared: set[tuple[Buffer, int]] = set()
        self._expiry = math.inf
        self._to_visit: deque[tuple[Shape, _Area, str | None]] = deque()
        self._to_scan: deque[_Area] = deque()
        self._written: list[tuple[Shape, _Area, bool]] = []
        self._moment: Moment
        self._work: Launch | Arguments

    def forget(self) -> None:
        self._walked.clear()
        self._declared.clear()
        self._expiry = math.inf
        self._contents.stop_watching()

    def _is_new(self, key: Hashable) -> bool:
        self._effort.left -= 1
        before = len(self._walked)
        self._walked.add(key)
        return len(self._walked) > before

    def _owners(self, address: int) -> list[Buffer]:
        owners = self._addresses.owners(address, self._moment.at)
        self._effort.left -= 1 + len(owners) // 4
        return [owner for owner in owners if owner.device == self._work.device]

    def _sight(
        self, source: Source, address: int, owners: list[Buffer], shape: Shape | None, doubt: str | None
    ) -> None:
        for owner in owners:
            self._expiry = min(self._expiry, owner.ended or math.inf)
        is_typed = shape is not None or source.origin == ARGUMENT
        is_followed = shape is None or shape.is_accessed or shape.is_made_integer
        doubt = doubt or (None if self._moment.is_known else _UNKNOWN_MOMENT)
        self._report(Sighting(self._moment, self._work, source, address, owners, is_typed, is_followed, shape, doubt))

    def arguments(self, work: Arguments, moment: Moment) -> None:
        self._work, self._moment = work, moment
        for name, address in work.addresses:
            self._sight(Source(ARGUMENT, None, 0, name), address, self._owners(address), None, None)

    def launch(self, work: Launch, moment: Moment) -> None:
        self._work, self._moment = work, moment
        if self._contents.watched_has_changed or moment.at >= self._expiry or len(self._walked) > _MOST_REMEMBERED:
            self.forget()
        blindly_written: list[_Area] = []
        for stage in takewhile(lambda _: self._effort.left > 0, work.stages):
            scanned = self._walk_stage(work, stage)
            if stage.behaviour.stores_blindly:
                self._contents.has_blind_stores = True
                blindly_written += scanned
        self._apply_stores(blindly_written)

    def _walk_stage(self, work: Launch, stage: Stage) -> list[_Area]:
        """Returns the buffers that guessed pointers led to."""
        behaviour = stage.behaviour
        self._effort.left -= 1
        self._to_scan.clear()
        if behaviour.push_constants:
            size = min(behaviour.push_size, len(work.push_constants))
            self._to_visit.append(
                (behaviour.push_constants, _Area(PUSH_CONSTANTS, None, 0, size, work.push_constants), None)
            )
        for binding in behaviour.bindings:
            if binding.shape.slots or binding.shape.stores or behaviour.casts_integers:
                self._to_visit += self._bound(work, binding)
        declared_here: set[tuple[str, int]] = set()
        while self._to_visit and self._effort.left > 0:
            shape, area, doubt = self._to_visit.popleft()
            if area.buffer is None or self._is_new((shape, area, doubt is None)):
                self._visit(shape, area, doubt, declared_here)
                if behaviour.casts_integers and shape.is_read:
                    self._to_scan.append(area)
        self._to_visit.clear()
        return self._guess(stage, declared_here) if behaviour.casts_integers else []

    def _bound(self, work: Launch, binding: Binding) -> Iterator[tuple[Shape, _Area, str | None]]:
        bound = work.sets.get(binding.set)
        if not bound or not self._is_new((bound, bound.descriptors.version, binding)):
            return
        descriptors, number = bound.descriptors, binding.binding
        if data := descriptors.inline.get(number):
            yield binding.shape, _Area(INLINE_BLOCK, None, 0, len(data), data), None
        ranges, first_dynamic = descriptors.buffers.get(number, {}), descriptors.layout.first_dynamic.get(number)
        for element, (buffer_id, start, size) in ranges.items():
            if (buffer := self._buffers.get(buffer_id)) and buffer.is_live(self._moment.at):
                start += 0 if first_dynamic is None else bound.dynamic_offsets[first_dynamic + element]
                area = _Area(MEMORY, buffer, start, min(start + size, buffer.size), is_window=True)
                yield binding.shape, area, _ANY_DESCRIPTOR if len(ranges) > 1 else None

    def _watch(self, area: _Area, start: int, end: int) -> None:
        memory, first = area.in_memory(start)
        self._contents.watch(memory, first, first + end - start)

    def _read(self, area: _Area, start: int, size: int) -> bytes:
        if area.buffer is None:
            return area.data[start : start + size].ljust(size, b"\0")
        return self._contents.read(*area.in_memory(start), size)

    def _visit(self, shape: Shape, area: _Area, doubt: str | None, declared_here: set[tuple[str, int]]) -> None:
        if shape.stores and area.buffer:
            self._written.append((shape, area, doubt is None))
        followed: set[int] = set()
        for slot in shape.slots:
            self._effort.left -= 1
            if self._effort.left <= 0:
                return
            for offset, address, owners, own_doubt in self._values(slot, area):
                if slot.target.is_accessed:
                    followed.add(offset)
                elif offset in followed:
                    continue
                elif slot.target.is_made_integer:
                    own_doubt = _ONLY_CONVERTED
                if area.buffer is None:
                    declared_here.add((area.origin, offset))
                else:
                    self._declared.add((area.buffer, offset))
                if slot.is_overwritten or (area.buffer and self._contents.is_doubtful(*area.in_memory(offset))):
                    own_doubt = _OVERWRITTEN
                own_doubt = own_doubt or doubt
                self._sight(
                    Source(area.origin, area.buffer, offset, slot.name), address, owners, slot.target, own_doubt
                )
                if owners and slot.target.is_accessed:
                    self._to_visit.append((slot.target, _rest_of_buffer(owners, address, slot.target), own_doubt))

    def _values(self, slot: Slot, area: _Area) -> list[tuple[int, int, list[Buffer], str | None]]:
        """The offset, value and owners of each pointer in the slot, and any doubt about it."""
        start = area.start + slot.span.offset
        if start + 8 > area.end:
            return []
        if area.buffer:
            self._watch(area, start, area.end if slot.span.repeats else start + 8)
        if slot.span.repeats:
            return self._array_values(slot, area, start)
        address = int.from_bytes(self._read(area, start, 8), "little")
        return [] if address in _NO_POINTERS else [(start, address, self._owners(address), None)]

    def _array_values(self, slot: Slot, area: _Area, start: int) -> list[tuple[int, int, list[Buffer], str | None]]:
        """Nothing says how much of an array is in use. It is taken to end with its last good pointer before junk."""
        room = min(area.end - start, _LARGEST_ARRAY)
        if area.buffer:
            memory, first = area.in_memory(start)
            room = self._contents.known_end(memory, first, first + room) - first
        offsets = np.zeros(1, np.int64)
        for stride, length in slot.span.repeats:
            count = min(length or room, -(-room // stride), _LONGEST_ARRAY // len(offsets))
            offsets = np.add.outer(offsets, np.arange(max(count, 1)) * min(stride, room)).ravel()
        offsets = offsets[offsets + 8 <= room]
        if not len(offsets):
            return []
        self._effort.left -= (len(offsets) >> 6) + (room >> 14)
        every_byte: Words = np.ndarray((room - 7,), "<u8", self._read(area, start, room), strides=(1,))
        words = every_byte[offsets]
        is_set = (words != np.uint64(_NO_POINTERS[0])) & (words != np.uint64(_NO_POINTERS[1]))
        offsets, words = offsets[is_set], words[is_set]
        is_junk = ~self._sieve.passes(words)
        # One wild value among pointers is worth a word. A run of them is other data.
        ends_array = np.flatnonzero(is_junk & np.append(is_junk[1:], True))
        count = max(int(ends_array[0]), int(offsets[0] == 0)) if len(ends_array) else len(words)
        found = [
            (start + offset, address, self._owners(address))
            for offset, address in zip(offsets[:count].tolist(), words[:count].tolist(), strict=True)
        ]
        before_junk = found[: int(np.argmax(is_junk))] if is_junk.any() else found
        in_use = max((offset for offset, _, owners in before_junk if owners), default=start)
        return [(*pointer, None if pointer[0] <= in_use else _UNUSED_TAIL) for pointer in found]

    def _guess(self, stage: Stage, declared_here: set[tuple[str, int]]) -> list[_Area]:
        reached: dict[Buffer, _Area] = {}

        def consider(source: Source, address: int) -> None:
            owners = self._owners(address)
            if owners or self._addresses.could_be_meant(address, self._moment.at):
                self._sight(source, address, owners, None, _GUESSED)
            if owners and (owner := owners[-1]) not in reached:
                reached[owner] = _Area(MEMORY, owner, 0, owner.size)
                self._to_scan.append(reached[owner])

        for constant, value in stage.wide_constants:
            self._effort.left -= 1
            if self._sieve.find(value.to_bytes(8, "little")):
                consider(Source(SPECIALIZATION, None, constant, None), value)
        while self._to_scan and self._effort.left > 0:
            area = self._to_scan.popleft()
            if area.buffer is None:
                for offset, address in self._sieve.find(area.data[: area.end]):
                    if (area.origin, offset) not in declared_here:
                        consider(Source(area.origin, None, offset, None), address)
                continue
            start, end = (area.start, area.end) if area.is_window else (0, area.buffer.size)
            if not self._is_new((area.buffer, start, end, stage.behaviour.stores_blindly)):
                continue
            self._watch(area, start, end)
            memory, first = area.in_memory(0)
            for offset, address in self._contents.scan(memory, first + start, first + end):
                if self._effort.left <= 0:
                    break
                if (area.buffer, offset - first) not in self._declared:
                    consider(Source(MEMORY, area.buffer, offset - first, None), address)
        return list(reached.values())

    def _apply_stores(self, blindly_written: list[_Area]) -> None:
        for shape, area, is_certain in self._written:
            memory, limit = area.in_memory(area.end)
            for span in shape.stores if self._effort.left > 0 else ():
                self._effort.left -= 1
                offset, size, stride, count = span.flattened()
                start = area.in_memory(area.start + offset)[1]
                end = limit if count is None else min(limit, start + (count - 1) * stride + size)
                self._contents.watch(memory, start, end)
                if is_certain and not span.repeats:
                    # Half a pointer would look like a wild one.
                    self._contents.erase(memory, start // 8 * 8, -(-end // 8) * 8)
                else:
                    self._contents.doubt(memory, start, end, size, stride)
        self._written.clear()
        for area in blindly_written:
            self._contents.doubt(*area.in_memory(0), area.in_memory(area.end)[1])


def _rest_of_buffer(owners: list[Buffer], address: int, shape: Shape) -> _Area:
    """Of the smallest owner that has room for what the shader reads."""
    fitting = (owner for owner in owners if address + shape.reach <= (owner.address or 0) + owner.size)
    owner = next(fitting, owners[-1])
    return _Area(MEMORY, owner, address - (owner.address or 0), owner.size)
