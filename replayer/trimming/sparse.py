"""Carries over what is bound to sparse buffers and images."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...analysis.reading import Reader, View, reads
from ...analysis.sparse import Extent
from ...formats.composing import Composer
from .spans import Span
from .survey import Survey

_IMAGE_BINDS = {"pImageOpaqueBinds": "imageOpaqueBindCount", "pImageBinds": "imageBindCount"}


class CarriedSparse:
    """Merges the binds of each buffer. An image's all stay, since only the driver knows where they overlap."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.batches: dict[int, list[tuple[int, dict[str, Any]]]] = defaultdict(list)
        """Each queue and VkBindSparseInfo to write, by the call whose place they take."""
        self.needs: set[int] = set()
        """The allocations that are bound, some of which are freed by the cut."""
        cut = survey.window.cut
        sparse = survey.inventory.sparse
        for buffer in filter(survey.lineage.is_alive, list(sparse.binds)):
            for extent in sparse.extents(buffer, cut):
                self._add_buffer_bind(buffer, extent)
        if survey.file.summary.commands.get("vkQueueBindSparse"):
            Reader(survey.file).run(self, last_call=cut)

    def _add_buffer_bind(self, buffer: int, extent: Extent) -> None:
        """Adds a bind as late as can be: at the cut, or else just before its memory is freed."""
        survey = self._survey
        freed = survey.lineage.origins[extent.memory].ended
        bind = {
            "resourceOffset": extent.start,
            "size": extent.end - extent.start,
            "memory": extent.memory,
            "memoryOffset": extent.memory_offset,
        }
        batch = {"bufferBindCount": 1, "pBufferBinds": [{"buffer": buffer, "bindCount": 1, "pBinds": [bind]}]}
        queue = survey.inventory.sparse.binds[buffer][0].queue
        self.batches[freed - 1 if freed else survey.window.cut].append((queue, batch))
        self.needs.add(extent.memory)

    @reads("vkQueueBindSparse")
    def _add_image_binds(self, number: int, call: View) -> None:
        for batch in call.pBindInfo:
            for array, count in _IMAGE_BINDS.items():
                if infos := [info for info in getattr(batch, array) if self._survey.lineage.is_alive(info.image)]:
                    self.batches[number].append((call.queue, {array: infos, count: len(infos)}))
                    self.needs.update(bind.memory for info in infos for bind in info.pBinds)

    def spans_in_memory(self) -> Iterator[tuple[int, Span]]:
        """Each allocation and span that has been bound to a sparse buffer before the cut."""
        for binds in self._survey.inventory.sparse.binds.values():
            for call, _, (start, end, memory, offset) in binds:
                if memory and call <= self._survey.window.cut:
                    yield memory, (offset, offset + end - start)

    def restore(self, call: int, composer: Composer) -> None:
        for queue in dict.fromkeys(queue for queue, _ in self.batches[call]):
            batches = [batch for own, batch in self.batches[call] if own == queue]
            composer.call("vkQueueBindSparse", queue=queue, bindInfoCount=len(batches), pBindInfo=batches)
            composer.call("vkQueueWaitIdle", queue=queue)
