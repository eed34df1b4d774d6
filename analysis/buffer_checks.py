"""Checks how buffers and memory were set up for their addresses, and notes aliases and leaks."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterator

from ..formats.reader import TraceFile
from .findings import Finding
from .inventory import ADDRESS_USAGE, Inventory, is_sparse
from .objects import Allocation, Buffer

_ADDRESS_ALLOCATION = "VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT"
_CAPTURE_REPLAY = "VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT"
_OLD_FEATURES = "VkPhysicalDeviceBufferDeviceAddressFeaturesEXT"
_LEAKS_NAMED = 3


def _missing_features(inventory: Inventory) -> Iterator[Finding]:
    for device in (device for device, structs in inventory.address_features.items() if not structs):
        uses = [
            (call, f"the address of {inventory.buffers[buffer]} is asked for")
            for buffer, call in inventory.first_asked.items()
            if inventory.buffers[buffer].device == device
        ]
        uses += [
            (allocation.created, f"{allocation} is allocated with {_ADDRESS_ALLOCATION}")
            for allocation in inventory.allocations.values()
            if allocation.device == device and _ADDRESS_ALLOCATION in allocation.flags
        ]
        if uses:
            call, use = min(uses)
            remedy = f"vkCreateDevice at call {inventory.devices_created[device]} did not enable bufferDeviceAddress"
            yield Finding("feature-not-enabled", call, f"{use}, but {remedy}")


def set_up_mistakes(inventory: Inventory) -> Iterator[Finding]:
    yield from _missing_features(inventory)
    for buffer in inventory.buffers.values():
        asked, has_usage = inventory.first_asked.get(buffer.id), ADDRESS_USAGE in buffer.usage
        if asked and not has_usage:
            message = f"the address of {buffer} is asked for, but call {buffer.created} made it without {ADDRESS_USAGE}"
            yield Finding("missing-usage-flag", asked, message, buffer.id)
        if asked and asked < (buffer.bound or math.inf) and not (is_sparse(buffer) or _CAPTURE_REPLAY in buffer.flags):
            when = f"only bound to memory at call {buffer.bound}" if buffer.bound else "never bound to memory"
            yield Finding("unbound-buffer", asked, f"the address of {buffer} is asked for, but it is {when}", buffer.id)
        allocation = inventory.allocations.get(buffer.memory or 0)
        lacks_flag = has_usage and allocation and _ADDRESS_ALLOCATION not in allocation.flags
        # VK_EXT_buffer_device_address has no such flag.
        if allocation and lacks_flag and inventory.address_features.get(buffer.device) != {_OLD_FEATURES}:
            cause = f"which call {allocation.created} allocated without {_ADDRESS_ALLOCATION}"
            message = f"{buffer} has {ADDRESS_USAGE} and is bound to {allocation}, {cause}"
            yield Finding("missing-allocate-flag", buffer.bound or 0, message, buffer.id)


Placed = tuple[int, int, int, Buffer]
"""Start, end, id and buffer."""


def _first_alias(run: list[Placed]) -> Finding | None:
    live: list[Placed] = []
    endings: list[tuple[int, Placed]] = []
    for placed in sorted(run, key=lambda placed: placed[3].bound or 0):
        start, end, _, buffer = placed
        while endings and endings[0][0] <= (buffer.bound or 0):
            del live[bisect_left(live, heapq.heappop(endings)[1])]
        place = bisect_left(live, placed)
        # The live ones do not overlap, or the search would have ended.
        for other_start, other_end, _, other in live[max(place - 1, 0) : place + 1]:
            first, last = max(start, other_start), min(end, other_end)
            if first < last:
                message = f"{buffer} and {other} share the addresses from {first:#x} to {last:#x}"
                return Finding("aliased-addresses", buffer.bound or buffer.created, message, buffer.id, first)
        live.insert(place, placed)
        if buffer.ended:
            heapq.heappush(endings, (buffer.ended, placed))
    return None


def aliases(inventory: Inventory) -> Iterator[Finding]:
    """One for each run of overlapping ranges."""
    ordered = sorted(
        (buffer.device, buffer.address, buffer.address + buffer.size, buffer.id, buffer)
        for buffer in inventory.buffers.values()
        if buffer.address is not None
    )
    runs: list[list[Placed]] = []
    reach = (-1, 0)
    for device, start, end, buffer_id, buffer in ordered:
        if not runs or (device, start) >= reach:
            # Most buffers overlap nothing, and need no list of their own.
            if runs and len(runs[-1]) == 1:
                runs.pop()
            runs.append([])
        runs[-1].append((start, end, buffer_id, buffer))
        reach = max(reach, (device, end))
    return filter(None, map(_first_alias, runs))


def leaks(file: TraceFile, inventory: Inventory) -> Iterator[Finding]:
    """A program that was killed, or whose trace was cut, had no chance to clean up."""
    has_exited = (file.summary.ending or {}).get("reason") == "exit"
    left: dict[int, list[Buffer | Allocation]] = {}
    everything: list[Buffer | Allocation] = [*inventory.buffers.values(), *inventory.allocations.values()]
    for leaked in everything:
        if leaked.destroyed is None:
            left.setdefault(leaked.device, []).append(leaked)
    for device, objects in left.items():
        destroyed = inventory.devices_destroyed.get(device)
        if destroyed or has_exited:
            named = ", ".join(map(str, objects[:_LEAKS_NAMED]))
            more = f" and {len(objects) - _LEAKS_NAMED:,} more" if len(objects) > _LEAKS_NAMED else ""
            when = "the device is destroyed" if destroyed else "the program exits"
            yield Finding("leak", destroyed or file.summary.calls, f"left over when {when}: {named}{more}")
