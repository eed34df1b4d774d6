"""Walks from a launch's push constants, specialization constants and descriptors to every pointer it can reach."""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import takewhile

from ..addresses import AddressMap
from ..causes import likely_cause
from ..inventory import Inventory
from ..objects import Buffer
from ..pointers import ARGUMENT, INLINE_BLOCK, MEMORY, PUSH_CONSTANTS, SPECIALIZATION, Source
from ..sightings import Doubt, Member, Observer, Run, Sighting, Use
from ..spirv.shapes import Binding, Shape
from .areas import Area, rest_of_buffer
from .contents import Contents
from .mismatches import layout_mismatch
from .peeking import peek
from .pipelines import HANDLE_SIZE, Stage
from .queues import Moment
from .sieve import Sieve
from .slots import SlotReader
from .steps import Arguments, Launch

_MOST_REMEMBERED = 1 << 20
_MOST_RECORDS = 1 << 16


class Walker:
    """Does not walk again what it has walked, until a byte that it read changes or a buffer that it reached ends."""

    def __init__(
        self,
        inventory: Inventory,
        addresses: AddressMap,
        contents: Contents,
        sieve: Sieve,
        observer: Observer,
    ) -> None:
        self._buffers, self._addresses, self._contents, self._sieve = inventory.buffers, addresses, contents, sieve
        self._observer, self._effort = observer, contents.effort
        self._slots = SlotReader(addresses, contents, sieve, self._owners)
        self.sightings = 0
        """How many pointers have been reported, apart from null ones."""
        self._run: Run | None = None
        self._records: dict[Stage, list[tuple[Area, str | None]]] = {}
        self._walked: set[Hashable] = set()
        self._declared: set[tuple[Buffer, int]] = set()
        self._expiry = math.inf
        self._to_visit: deque[tuple[Shape, Area, str | None]] = deque()
        self._to_scan: deque[Area] = deque()
        self._written: list[tuple[Shape, Area, bool]] = []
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

    def _expire_for(self, buffer: Buffer) -> None:
        """The observer must hear of the buffer again in each submit that it asked about."""
        later = (submit for submit in self._observer.watched[buffer.id] if submit > self._moment.submit)
        self._expiry = min(self._expiry, min(later, default=math.inf))

    def _sight(
        self, source: Source, address: int, owners: list[Buffer], member: Member | None, doubt: str | None
    ) -> None:
        for owner in owners:
            self._expiry = min(self._expiry, owner.ended or math.inf)
            if owner.id in self._observer.watched:
                self._expire_for(owner)
        shape = member.slot.target if member else None
        is_typed = shape is not None or source.origin == ARGUMENT
        is_followed = shape is None or shape.is_accessed or shape.is_made_integer
        doubt = doubt or (None if self._moment.is_known else Doubt.UNKNOWN_MOMENT)
        written: int | None = self._work.call
        if holder := source.holder:
            written = self._contents.history.written(holder, source.offset, address)
        self.sightings += address != 0
        self._observer.see_pointer(
            Sighting(
                self._moment, self._work, source, address, owners, is_typed, is_followed, shape, doubt, self._run,
                member, written,
            )
        )  # fmt: skip

    def arguments(self, work: Arguments, moment: Moment) -> None:
        self._work, self._moment, self._run = work, moment, None
        for name, address in work.addresses:
            self._sight(Source(ARGUMENT, None, 0, name), address, self._owners(address), None, None)

    def run_of(self, work: Launch, stage: Stage) -> Run:
        return Run(stage, partial(peek, self._contents, self._buffers, self._owners, work))

    def _find_records(self, work: Launch) -> None:
        """Finds the records of the shader binding tables that each shader reads, by the handle in each record."""
        self._records = {}
        if not work.groups or not any(stage.behaviour.record for stage in work.stages):
            return
        for table in work.tables:
            if not (owners := self._owners(table.address)):
                continue
            holder, stride = owners[-1], table.stride or table.size
            first = table.address - (holder.address or 0)
            starts = range(first, min(first + table.size, holder.size), stride)[:_MOST_RECORDS]
            self._effort.left -= len(starts)
            for start in starts:
                area = Area(MEMORY, holder, start + HANDLE_SIZE, min(start + stride, holder.size), is_window=True)
                for stage in work.groups.by_handle.get(area.read(self._contents, start, HANDLE_SIZE), ()):
                    self._records.setdefault(stage, []).append((area, None if table.is_raygen else Doubt.ANY_RECORD))

    def launch(self, work: Launch, moment: Moment) -> None:
        self._work, self._moment = work, moment
        if self._contents.watched_has_changed or moment.at >= self._expiry or len(self._walked) > _MOST_REMEMBERED:
            self.forget()
        if work.tables or self._records:
            self._find_records(work)
        blindly_written: list[Area] = []
        for stage in takewhile(lambda _: self._effort.left > 0, work.stages):
            scanned = self._walk_stage(work, stage)
            if stage.behaviour.stores_blindly:
                self._contents.has_blind_stores = True
                blindly_written += scanned
        self._apply_stores(blindly_written)

    def _walk_stage(self, work: Launch, stage: Stage) -> list[Area]:
        """Follows the pointers of one shader, and returns the buffers that guessed pointers led to."""
        behaviour, self._run = stage.behaviour, self.run_of(work, stage)
        self._effort.left -= 1
        self._to_scan.clear()
        if behaviour.push_constants:
            size = min(behaviour.push_size, len(work.push_constants))
            self._to_visit.append(
                (behaviour.push_constants, Area(PUSH_CONSTANTS, None, 0, size, work.push_constants), None)
            )
        for binding in behaviour.bindings:
            if binding.shape.slots or binding.shape.stores or behaviour.casts_integers:
                self._to_visit += self._bound(work, binding)
            elif self._observer.watched:
                deque(self._bound(work, binding), maxlen=0)
        if behaviour.record:
            self._to_visit += ((behaviour.record, *record) for record in self._records.get(stage, ()))
        declared_here: set[tuple[str, int]] = set()
        while self._to_visit and self._effort.left > 0:
            shape, area, doubt = self._to_visit.popleft()
            if area.buffer is None or self._is_new((shape, area, doubt is None)):
                self._visit(shape, area, doubt, declared_here)
                if behaviour.casts_integers and shape.is_read:
                    self._to_scan.append(area)
        self._to_visit.clear()
        return self._guess(stage, declared_here) if behaviour.casts_integers else []

    def _bound(self, work: Launch, binding: Binding) -> Iterator[tuple[Shape, Area, str | None]]:
        bound = work.sets.get(binding.set)
        if not bound or not self._is_new((bound, bound.descriptors.version, binding)):
            return
        descriptors, number = bound.descriptors, binding.binding
        if data := descriptors.inline.get(number):
            yield binding.shape, Area(INLINE_BLOCK, None, 0, len(data), data), None
        ranges, first_dynamic = descriptors.buffers.get(number, {}), descriptors.layout.first_dynamic.get(number)
        for element, (buffer_id, start, size) in ranges.items():
            if (buffer := self._buffers.get(buffer_id)) and buffer.is_live(self._moment.at):
                start += 0 if first_dynamic is None else bound.dynamic_offsets[first_dynamic + element]
                area = Area(MEMORY, buffer, start, min(start + size, buffer.size), is_window=True)
                doubt = Doubt.ANY_DESCRIPTOR if len(ranges) > 1 else None
                if buffer_id in self._observer.watched:
                    self._expire_for(buffer)
                    use = Use(self._moment, work, buffer, doubt, self._run, binding.shape, area.start, area.end)
                    self._observer.see_use(use)
                yield binding.shape, area, doubt

    def _visit(self, shape: Shape, area: Area, doubt: str | None, declared_here: set[tuple[str, int]]) -> None:
        if shape.stores and area.buffer:
            self._written.append((shape, area, doubt is None))
        followed: set[int] = set()
        for slot in shape.slots:
            self._effort.left -= 1
            if self._effort.left <= 0:
                return
            mismatch = partial(layout_mismatch, self._contents, self._sieve, self._owners, shape, slot, area)
            first = area.start + slot.span.offset
            for offset, address, owners, own_doubt in self._slots.values(slot, area, self._moment.at, mismatch):
                if slot.target.is_moved and not owners and not self._could_be_base(address):
                    continue
                if slot.target.is_accessed:
                    followed.add(offset)
                elif offset in followed:
                    continue
                elif slot.target.is_made_integer:
                    own_doubt = Doubt.ONLY_CONVERTED
                if area.buffer is None:
                    declared_here.add((area.origin, offset))
                else:
                    self._declared.add((area.buffer, offset))
                if slot.is_overwritten or (area.buffer and self._contents.is_doubtful(*area.in_memory(offset))):
                    own_doubt = Doubt.OVERWRITTEN
                own_doubt = own_doubt or doubt
                source = Source(area.origin, area.buffer, offset, slot.name)
                self._sight(source, address, owners, Member(slot, offset - first, mismatch), own_doubt)
                if owners and slot.target.is_accessed:
                    self._to_visit.append((slot.target, rest_of_buffer(owners, address, slot.target), own_doubt))

    def _could_be_base(self, number: int) -> bool:
        """Whether the number could be the address, and not an offset, among those that a shader adds up."""
        at = self._moment.at
        return self._addresses.could_be_meant(number, at) or likely_cause(self._addresses, number, at) is not None

    def _guess(self, stage: Stage, declared_here: set[tuple[str, int]]) -> list[Area]:
        reached: dict[Buffer, Area] = {}

        def consider(source: Source, address: int) -> None:
            owners = self._owners(address)
            if owners or self._addresses.could_be_meant(address, self._moment.at):
                self._sight(source, address, owners, None, Doubt.GUESSED)
            if owners and (owner := owners[-1]) not in reached:
                reached[owner] = Area(MEMORY, owner, 0, owner.size)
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
            area.watch(self._contents, start, end)
            memory, first = area.in_memory(0)
            for offset, address in self._contents.scan(memory, first + start, first + end):
                if self._effort.left <= 0:
                    break
                if (area.buffer, offset - first) not in self._declared:
                    consider(Source(MEMORY, area.buffer, offset - first, None), address)
        return list(reached.values())

    def _apply_stores(self, blindly_written: list[Area]) -> None:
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
                    self._contents.history.lose(memory, start // 8 * 8, -(-end // 8) * 8)
                else:
                    self._contents.doubt(memory, start, end, size, stride)
        self._written.clear()
        for area in blindly_written:
            self._contents.doubt(*area.in_memory(0), area.in_memory(area.end)[1])
