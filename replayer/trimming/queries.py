"""Carries queries over. Vulkan cannot set a result, so each that the range reads is made available by an empty query.

Where the range copies an earlier count into a buffer, the true count is written over the copy.
"""

from ...analysis.state.queries import QueryPool, ResultCopy
from ...analysis.state.work import Queue
from ...analysis.vulkan_enums import PipelineStageBit, QueryResultBit, QueryType
from ..errands import Errands
from .saved import Saved, Ticket
from .survey import Survey


class CarriedQueries:
    def __init__(self, survey: Survey, rebuilt: list[int]) -> None:
        self._survey = survey
        self._rebuilt = rebuilt
        self._pools = [pool for pool in survey.queries.pools.values() if survey.lineage.is_alive(pool.id)]
        self.copies = {
            number: copy
            for number, copy in survey.queries.copies.items()
            if copy.pool in self._pools and copy.pool.counts_work and any(copy.untouched)
        }
        """The copies of query results that read counts from before the cut, by the number of their call."""
        self._tickets: dict[int, Ticket] = {}
        for number, copy in self.copies.items():
            if len(copy.untouched) > 1:
                reason = f"holds counts that call {number} copies, and the range runs that call again for other counts"
                raise survey.cannot_carry("query pool", copy.pool.id, reason)

    def _queue(self, pool: QueryPool, errands: Errands) -> Queue:
        return self._survey.work.queues.get(pool.queue) or errands.queue_of(pool.device)

    def save(self, errands: Errands, saved: Saved) -> None:
        for number, (call, pool) in ((number, (copy.call, copy.pool)) for number, copy in self.copies.items()):
            stride = pool.result_size(call.flags)
            staging = errands.create_staging(pool.device, stride * call.queryCount)
            with errands.commands(self._queue(pool, errands)) as commands:
                errands.composer.call(
                    "vkCmdCopyQueryPoolResults",
                    commandBuffer=commands,
                    queryPool=pool.id,
                    firstQuery=call.firstQuery,
                    queryCount=call.queryCount,
                    dstBuffer=staging.buffer,
                    stride=stride,
                    flags=call.flags & ~QueryResultBit.WAIT,
                )
            read = (staging.memory, 0, stride * call.queryCount, staging.buffer)
            self._tickets[number] = saved.ask(self._survey.window.cut, read)

    def correct_copy(self, number: int, errands: Errands, saved: Saved) -> None:
        """Writes the true counts over what call `number` copies. Call this just after that call has been written."""
        copy: ResultCopy = self.copies[number]
        call = copy.call
        size = copy.pool.result_size(copy.call.flags)
        results = b"".join(data for _, data in saved.pieces(self._tickets[number]))
        errands.barrier(call.commandBuffer)
        for place in sorted(query - call.firstQuery for queries in copy.untouched for query in queries):
            errands.composer.call(
                "vkCmdUpdateBuffer",
                commandBuffer=call.commandBuffer,
                dstBuffer=call.dstBuffer,
                dstOffset=call.dstOffset + place * call.stride,
                dataSize=size,
                pData=results[place * size :][:size],
            )

    def _make_available(self, errands: Errands, commands: int, pool: QueryPool, query: int) -> None:
        call = errands.composer.call
        where = {"commandBuffer": commands, "queryPool": pool.id}
        if pool.type == QueryType.TIMESTAMP:
            call("vkCmdWriteTimestamp", pipelineStage=PipelineStageBit.TOP_OF_PIPE, query=query, **where)
        elif pool.counts_work:
            call("vkCmdBeginQuery", query=query, **where)
            call("vkCmdEndQuery", query=query, **where)
        elif structure := self._survey.asked_structures[pool.id].get(query):
            if structure not in self._rebuilt:
                reason = f"holds a property of {self._survey.label('acceleration structure', structure)}, which is gone"
                raise self._survey.cannot_carry("query pool", pool.id, reason)
            asked = {"accelerationStructureCount": 1, "pAccelerationStructures": [structure], "queryType": pool.type}
            call("vkCmdWriteAccelerationStructuresPropertiesKHR", firstQuery=query, **asked, **where)

    def restore(self, errands: Errands) -> None:
        for pool in (pool for pool in self._pools if pool.read_first or pool.written_first):
            with errands.commands(self._queue(pool, errands)) as commands:
                errands.composer.call(
                    "vkCmdResetQueryPool", commandBuffer=commands, queryPool=pool.id, queryCount=pool.count
                )
                for query in sorted(pool.read_first - pool.written_first):
                    self._make_available(errands, commands, pool, query)
