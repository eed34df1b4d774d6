"""Chooses the destroyed buffers and structures that a trimmed trace remembers, to explain a dangling pointer.

Each is made and destroyed again by the calls that the program used, so every command knows its name and its range.
"""

from collections.abc import Iterable, Iterator
from functools import cache

from ...analysis.objects import Buffer, Structure
from ...analysis.work.sieve import Sieve
from .survey import Survey

# Besides the buffers that something points to, the last to be destroyed are kept if they cost little at replay.
_MOST_RECENT = 1024
_MOST_FREED_BYTES = 64 << 20


def _recent(survey: Survey, departed: list[Buffer]) -> Iterator[Buffer]:
    freed: dict[int, int] = {}
    total = 0
    for buffer in sorted(departed, key=lambda buffer: buffer.ended or 0, reverse=True)[:_MOST_RECENT]:
        memory = survey.inventory.allocations.get(buffer.memory or 0)
        cost = memory.size if memory and memory.id not in freed and not survey.lineage.is_alive(memory.id) else 0
        if total + cost <= _MOST_FREED_BYTES:
            total += cost
            freed[buffer.memory or 0] = cost
            yield buffer


def _pointed_at(survey: Survey, departed: list[Buffer], contents: Iterable[bytes]) -> Iterator[Buffer]:
    spans = sorted({(buffer.address or 0, (buffer.address or 0) + buffer.size) for buffer in departed})
    sieve = Sieve(survey.addresses, spans)
    cut = survey.window.cut
    for address in {address for data in contents for _, address in sieve.find(data)}:
        former = None if survey.addresses.owners(address, cut) else survey.addresses.former_owner(address, cut)
        if former and survey.lineage.is_alive(former.device):
            yield former


def remembered(survey: Survey, contents: Iterable[bytes]) -> set[int]:
    """The ids of the destroyed objects to keep. `contents` is all the data in which the range may find a pointer."""

    def has_gone(item: Buffer | Structure) -> bool:
        return item.address is not None and item.ended is not None and item.ended <= survey.window.cut

    is_alive = cache(survey.lineage.is_alive)
    departed = [buffer for buffer in survey.inventory.buffers.values() if has_gone(buffer) and is_alive(buffer.device)]
    buffers = {*_recent(survey, departed), *(_pointed_at(survey, departed, contents) if departed else ())}
    structures = sorted(filter(has_gone, survey.inventory.structures.values()), key=lambda item: item.ended or 0)
    stored = [item for item in structures if item.buffer in buffers or item.buffer.is_live(survey.window.cut)]
    return {item.id for item in (*buffers, *stored[-_MOST_RECENT:])}
