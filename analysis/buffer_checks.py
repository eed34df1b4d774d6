"""Checks how buffers and memory were set up for their addresses, and notes aliases and leaks."""

import heapq
import math
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..formats.reader import TraceFile
from .findings import Finding
from .inventory import ADDRESS_USAGE, SPARSE_BINDING, Inventory
from .object_tables import BufferTable
from .tables import Column, sort_order

_ADDRESS_ALLOCATION = "VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT"
_CAPTURE_REPLAY = "VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT"
_OLD_FEATURES = "VkPhysicalDeviceBufferDeviceAddressFeaturesEXT"
_LEAKS_NAMED = 3


def _first_use_of_addresses(inventory: Inventory, device: int) -> tuple[int, str] | None:
    """The call, and words for what it does."""
    buffers, allocations = inventory.buffers, inventory.allocations
    uses = []
    asked = ((call, row) for row, call in enumerate(buffers.first_asked) if call and buffers.device[row] == device)
    if first := min(asked, default=None):
        uses.append((first[0], f"the address of {buffers.at(first[1])} is asked for"))
    addressable = allocations.sets_with(_ADDRESS_ALLOCATION)
    for row, flags in enumerate(allocations.flags):
        if flags in addressable and allocations.device[row] == device:
            uses.append((allocations.created[row], f"{allocations.at(row)} is allocated with {_ADDRESS_ALLOCATION}"))
            break
    return min(uses, default=None)


def _missing_features(inventory: Inventory) -> Iterator[Finding]:
    for device, structs in inventory.address_features.items():
        if not structs and (first_use := _first_use_of_addresses(inventory, device)):
            call, use = first_use
            remedy = f"vkCreateDevice at call {inventory.devices_created[device]} did not enable bufferDeviceAddress"
            yield Finding("feature-not-enabled", call, f"{use}, but {remedy}")


def set_up_mistakes(inventory: Inventory) -> Iterator[Finding]:
    yield from _missing_features(inventory)
    buffers, allocations = inventory.buffers, inventory.allocations
    address_usages = buffers.sets_with(ADDRESS_USAGE)
    addressable_unbound = buffers.sets_with(SPARSE_BINDING) | buffers.sets_with(_CAPTURE_REPLAY)
    addressable_memory = allocations.sets_with(_ADDRESS_ALLOCATION)
    for row, asked in enumerate(buffers.first_asked):
        has_usage = buffers.usage[row] in address_usages
        if asked and not has_usage:
            buffer = buffers.copy_of(row)
            message = f"the address of {buffer} is asked for, but call {buffer.created} made it without {ADDRESS_USAGE}"
            yield Finding("missing-usage-flag", asked, message, buffer.id)
        if asked and asked < (buffers.bound[row] or math.inf) and buffers.flags[row] not in addressable_unbound:
            buffer = buffers.copy_of(row)
            when = f"only bound to memory at call {buffer.bound}" if buffer.bound else "never bound to memory"
            yield Finding("unbound-buffer", asked, f"the address of {buffer} is asked for, but it is {when}", buffer.id)
        memory = allocations.row_of(buffers.memory[row]) if has_usage else None
        if memory is None or allocations.flags[memory] in addressable_memory:
            continue
        # VK_EXT_buffer_device_address has no such flag.
        if inventory.address_features.get(buffers.device[row]) != {_OLD_FEATURES}:
            buffer, allocation = buffers.copy_of(row), allocations.copy_of(memory)
            cause = f"which call {allocation.created} allocated without {_ADDRESS_ALLOCATION}"
            message = f"{buffer} has {ADDRESS_USAGE} and is bound to {allocation}, {cause}"
            yield Finding("missing-allocate-flag", buffer.bound or 0, message, buffer.id)


def _overlapping_runs(buffers: BufferTable) -> Iterator[Column]:
    """The rows of each set of buffers whose ranges are joined by overlaps, whenever they lived, sorted by address."""
    by_device: dict[int, Column] = defaultdict(lambda: array("I"))
    for row in buffers.rows_by_address:
        by_device[buffers.device[row]].append(row)
    for _, rows in sorted(by_device.items()):
        first = highest_end = 0
        for place, row in enumerate(rows):
            start = buffers.address[row]
            if start >= highest_end:
                if place - first > 1:
                    yield rows[first:place]
                first = place
            if (end := start + buffers.size[row]) > highest_end:
                highest_end = end
        if len(rows) - first > 1:
            yield rows[first:]


def _first_alias(buffers: BufferTable, run: Column) -> Finding | None:
    """Goes through the run's buffers in the order in which they were bound, and keeps track of the live ones."""
    starts, sizes = buffers.address, buffers.size
    # Both hold places in the run. An ending is `call * len(run) + place`, which is smaller than a pair.
    live = array("I")
    endings: list[int] = []
    for place in sort_order(array("Q", map(buffers.bound.__getitem__, run))):
        row = run[place]
        while endings and endings[0] // len(run) <= buffers.bound[row]:
            del live[bisect_left(live, heapq.heappop(endings) % len(run))]
        among_live = bisect_left(live, place)
        # The live ones do not overlap, or the search would have ended.
        for neighbour in live[among_live and among_live - 1 : among_live + 1]:
            other = run[neighbour]
            if starts[row] < starts[other] + sizes[other] and starts[other] < starts[row] + sizes[row]:
                return _alias(buffers, row, other)
        live.insert(among_live, place)
        if ended := buffers.ended[row]:
            heapq.heappush(endings, ended * len(run) + place)
    return None


def _alias(buffers: BufferTable, later: int, earlier: int) -> Finding:
    first = max(buffers.address[row] for row in (later, earlier))
    last = min(buffers.address[row] + buffers.size[row] for row in (later, earlier))
    pair = f"{buffers.copy_of(later)} and {buffers.copy_of(earlier)}"
    message = f"{pair} share the addresses from {first:#x} to {last:#x}"
    return Finding("aliased-addresses", buffers.usable_from(later), message, buffers.ids[later], first)


def aliases(inventory: Inventory) -> Iterator[Finding]:
    """One for each run of overlapping ranges."""
    return filter(None, (_first_alias(inventory.buffers, run) for run in _overlapping_runs(inventory.buffers)))


def leaks(file: TraceFile, inventory: Inventory) -> Iterator[Finding]:
    """A program that was killed, or whose trace was cut, had no chance to clean up."""
    has_exited = (file.summary.ending or {}).get("reason") == "exit"
    counts: Counter[int] = Counter()
    first_few: dict[int, list[str]] = defaultdict(list)
    for table in (inventory.buffers, inventory.allocations):
        for row in (row for row, destroyed in enumerate(table.destroyed) if not destroyed):
            device = table.device[row]
            counts[device] += 1
            if counts[device] <= _LEAKS_NAMED:
                first_few[device].append(str(table.at(row)))
    for device, count in counts.items():
        destroyed = inventory.devices_destroyed.get(device)
        if destroyed or has_exited:
            named = ", ".join(first_few[device])
            more = f" and {count - _LEAKS_NAMED:,} more" if count > _LEAKS_NAMED else ""
            when = "the device is destroyed" if destroyed else "the program exits"
            yield Finding("leak", destroyed or file.summary.calls, f"left over when {when}: {named}{more}")
