"""Finds the queries whose results are read before anything has written or reset them."""

from dataclasses import dataclass, field
from functools import partial

from ..reading import View, reads
from ..vulkan_enums import QueryResultBit, QueryType
from .work import Run, Work

_MOST_QUERIES = 1 << 22
_COUNTING_TYPES = (
    QueryType.OCCLUSION,
    QueryType.PIPELINE_STATISTICS,
    QueryType.TRANSFORM_FEEDBACK_STREAM,
    QueryType.MESH_PRIMITIVES_GENERATED,
    QueryType.PRIMITIVES_GENERATED,
)


@dataclass(eq=False)
class QueryPool:
    id: int
    device: int
    type: int
    count: int
    values_per_query: int
    queue: int = 0
    """The queue that last wrote to the pool."""
    structures: dict[int, int] = field(default_factory=dict)
    """The acceleration structure that each query last asked about."""
    touched: set[int] = field(default_factory=set)
    """The queries that have been written or reset."""
    read_first: set[int] = field(default_factory=set)
    """The queries that were read before they were touched."""
    written_first: set[int] = field(default_factory=set)
    """The queries that were written with no reset before, and so must have been in the reset state."""

    @property
    def counts_work(self) -> bool:
        """Whether the results are counts, which a replay repeats. Times and sizes are the driver's own."""
        return self.type in _COUNTING_TYPES

    def result_size(self, flags: int) -> int:
        values = self.values_per_query + bool(flags & QueryResultBit.WITH_AVAILABILITY)
        return values * (8 if flags & QueryResultBit.RESULT_64 else 4)


@dataclass
class ResultCopy:
    call: View
    pool: QueryPool
    untouched: set[frozenset[int]] = field(default_factory=set)
    """For each execution, the queries that nothing had touched by then."""


class Queries:
    def __init__(self, work: Work) -> None:
        self._work = work
        self.pools: dict[int, QueryPool] = {}
        self.copies: dict[int, ResultCopy] = {}
        """Each vkCmdCopyQueryPoolResults that has run, by the number of the call that recorded it."""

    def start_afresh(self) -> None:
        """Forgets which queries were touched, so that "first" counts from now on."""
        self.copies.clear()
        for pool in self.pools.values():
            pool.touched = set()
            pool.read_first = set()
            pool.written_first = set()

    def _pool_and_queries(self, call: View, first: int, count: int) -> tuple[QueryPool, range]:
        pool = self.pools.get(call.queryPool) or QueryPool(0, 0, 0, 0, 0)
        return pool, range(pool.count)[first : first + count]

    def _run_write(self, pool: QueryPool, queries: range, structures: list[int], run: Run) -> None:
        pool.written_first.update(query for query in queries if query not in pool.touched)
        pool.touched.update(queries)
        pool.structures.update(zip(queries, structures, strict=False))
        pool.queue = run.queue

    def _run_copy(self, number: int, call: View, pool: QueryPool, queries: range, _: Run) -> None:
        untouched = frozenset(queries) - pool.touched
        pool.read_first |= untouched
        self.copies.setdefault(number, ResultCopy(call, pool)).untouched.add(untouched)

    @reads("vkCreateQueryPool")
    def _create_pool(self, _: int, call: View) -> None:
        info = call.pCreateInfo
        values = 2 if info.queryType == QueryType.TRANSFORM_FEEDBACK_STREAM else 1
        if info.queryType == QueryType.PIPELINE_STATISTICS:
            values = info.pipelineStatistics.bit_count()
        count = min(info.queryCount, _MOST_QUERIES)
        self.pools[call.pQueryPool] = QueryPool(call.pQueryPool, call.device, info.queryType, count, values)

    @reads("vkResetQueryPool")
    def _reset_on_host(self, _: int, call: View) -> None:
        pool, queries = self._pool_and_queries(call, call.firstQuery, call.queryCount)
        pool.touched.update(queries)

    @reads("vkGetQueryPoolResults")
    def _read_on_host(self, _: int, call: View) -> None:
        pool, queries = self._pool_and_queries(call, call.firstQuery, call.queryCount)
        pool.read_first.update(query for query in queries if query not in pool.touched)

    @reads("vkCmdResetQueryPool")
    def _record_reset(self, _: int, call: View) -> None:
        pool, queries = self._pool_and_queries(call, call.firstQuery, call.queryCount)
        self._work.add_step(call.commandBuffer, lambda _: pool.touched.update(queries))

    @reads("vkCmdBeginQuery", "vkCmdBeginQueryIndexedEXT", "vkCmdWriteTimestamp", "vkCmdWriteTimestamp2")
    def _record_write(self, _: int, call: View) -> None:
        self._work.add_step(
            call.commandBuffer, partial(self._run_write, *self._pool_and_queries(call, call.query, 1), [])
        )

    @reads("vkCmdWriteAccelerationStructuresPropertiesKHR")
    def _record_properties(self, _: int, call: View) -> None:
        targets = self._pool_and_queries(call, call.firstQuery, call.accelerationStructureCount)
        self._work.add_step(call.commandBuffer, partial(self._run_write, *targets, call.pAccelerationStructures))

    @reads("vkCmdCopyQueryPoolResults")
    def _record_copy(self, number: int, call: View) -> None:
        targets = self._pool_and_queries(call, call.firstQuery, call.queryCount)
        self._work.add_step(call.commandBuffer, partial(self._run_copy, number, call, *targets))
