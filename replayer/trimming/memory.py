"""Carries over the bytes of each live allocation, but for those that the driver lays out.

That includes bytes outside every live buffer: the host may have written ahead, and a dangling pointer reads them.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator

from ...analysis.objects import Allocation, Buffer
from ...analysis.state.images import Image
from ...formats.composing import Composer
from .saved import Saved, Ticket
from .spans import Span, merged, without
from .sparse import CarriedSparse
from .survey import Survey


def _span_of(buffer: Buffer) -> Span:
    return buffer.offset or 0, (buffer.offset or 0) + buffer.size


class CarriedMemory:
    def __init__(
        self, survey: Survey, opaque_images: list[Image], rebuilt: list[int], sparse: CarriedSparse, is_portable: bool
    ) -> None:
        self._survey = survey
        self._is_portable = is_portable
        self.live = {
            key: memory for key, memory in survey.inventory.allocations.items() if survey.lineage.is_alive(key)
        }
        self.warnings: list[str] = []
        self.tickets: list[Ticket] = []
        self.disturbed: set[int] = set()
        """The allocations in which restoring other things may leave more than zeros."""
        self._buffers: dict[int, list[Buffer]] = defaultdict(list)
        for buffer in survey.inventory.buffers.values():
            if buffer.memory in self.live and buffer.bound and buffer.bound <= survey.window.cut:
                self._buffers[buffer.memory].append(buffer)
        self._in_sparse_buffers: dict[int, list[Span]] = defaultdict(list)
        for memory, span in sparse.spans_in_memory():
            self._in_sparse_buffers[memory].append(span)
        self._images: dict[int, list[tuple[int, Image]]] = defaultdict(list)
        for image in opaque_images:
            for memory, offset in image.places:
                self._images[memory].append((offset, image))
        self._structures: dict[int, list[Span]] = defaultdict(list)
        for structure in map(survey.inventory.structures.__getitem__, rebuilt):
            start = (structure.buffer.offset or 0) + structure.offset
            self._structures[structure.buffer.memory or 0].append((start, start + survey.structure_sizes[structure.id]))

    def is_mappable(self, memory: Allocation) -> bool:
        return self._survey.devices.is_mappable(memory.device, memory.memory_type)

    def holds_buffer(self, memory: int) -> bool:
        return bool(self._buffers.get(memory) or self._in_sparse_buffers.get(memory))

    def _image_spans(self, memory: Allocation, buffers: list[Span]) -> Iterator[Span]:
        """Where the images lie. One whose size the program never asked for is taken to reach whatever comes next."""
        images = self._images[memory.id]
        starts = sorted([*(start for start, _ in buffers), *(start for start, _ in images), memory.size + 1])
        for start, image in images:
            yield start, start + image.size if image.size else starts[bisect_right(starts, start)]

    def _spans_to_read(self, memory: Allocation) -> Iterator[tuple[Span, int]]:
        """The spans of the allocation to save, each with the buffer that it is read for, or 0."""
        live = [buffer for buffer in self._buffers[memory.id] if buffer.is_live(self._survey.window.cut)]
        in_buffers = merged(map(_span_of, live))
        in_images = merged(self._image_spans(memory, in_buffers))
        if list(without(in_buffers, in_images)) != in_buffers:
            self.disturbed.add(memory.id)
            if self._is_portable:
                self.warnings.append(
                    f"a buffer and an image share bytes of {self._survey.label('memory', memory.id)}. They are carried "
                    "over as this driver lays them out, so the image may be wrong on another"
                )
        # Only buffers reach the bytes of memory that cannot be mapped.
        ever_in_buffers = [*map(_span_of, self._buffers[memory.id]), *self._in_sparse_buffers[memory.id]]
        reached = [(0, memory.size)] if self.is_mappable(memory) else ever_in_buffers
        structures = self._structures[memory.id]
        left_out = [*without(in_images, in_buffers), *structures]
        if not self._is_portable:
            yield from ((span, 0) for span in without(reached, left_out))
            return
        # A portable replay may keep a buffer elsewhere.
        yield from ((span, 0) for span in without(reached, [*left_out, *in_buffers]))
        yield from ((span, buffer.id) for buffer in live for span in without([_span_of(buffer)], structures))

    def save(self, saved: Saved) -> None:
        for memory in self.live.values():
            for (start, end), owner in self._spans_to_read(memory):
                read = (memory.id, start, min(end, memory.size) - start, owner)
                self.tickets += [saved.ask(self._survey.window.cut, read)] if start < memory.size else []

    def restore(self, composer: Composer, saved: Saved) -> None:
        for ticket in self.tickets:
            memory = ticket.read[0]
            saved.restore(composer, ticket, memory, holds_zeros=memory not in self.disturbed)
