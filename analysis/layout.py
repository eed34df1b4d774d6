"""Works out where allocations lie, as far as the trace shows that they lie anywhere.

Vulkan does not promise that a buffer's address is its memory's plus its offset. Most drivers make it so, but NVK gives
each capture-replay buffer an address range of its own.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from .drivers import DeviceFacts, adds_offsets
from .objects import Allocation, Buffer

_VENDOR_NVIDIA = 0x10DE
_ADDRESS_BITS = 48
# The top bits of the address layer's opaque addresses, for memory of its own and for imported memory.
_MEMORY_TOKENS = (0xBD11, 0xBD13)


def _is_confirmed_by_opaque_address(allocation: Allocation, base: int) -> bool:
    """It is if the address layer placed the memory, or the driver's opaque address is the base itself."""
    opaque = allocation.opaque_address
    if not opaque:
        return False
    return opaque >> _ADDRESS_BITS in _MEMORY_TOKENS or (opaque - base) % (1 << _ADDRESS_BITS) == 0


def allocation_addresses(
    allocations: Mapping[int, Allocation], buffers: Iterable[Buffer], devices: Mapping[int, DeviceFacts]
) -> dict[int, int]:
    """By id, for the allocations in which every buffer is at this address plus its offset.

    Call it while the only addresses that buffers have are those that the program asked for.
    """
    bases: dict[int, set[int]] = defaultdict(set)
    for buffer in buffers:
        if buffer.address is not None and buffer.memory is not None and buffer.memory in allocations:
            bases[buffer.memory].add(buffer.address - (buffer.offset or 0))
    # Buffers that disagree in one allocation show what the driver may do in any. Agreement can be chance.
    with_own_ranges = {allocations[memory].device for memory, found in bases.items() if len(found) > 1}
    with_own_ranges |= {device for device, facts in devices.items() if facts.get("vendor_id") == _VENDOR_NVIDIA}
    with_added_offsets = {device for device, facts in devices.items() if adds_offsets(facts)}
    addresses = {}
    for memory, (base, *_) in bases.items():
        allocation = allocations[memory]
        if allocation.device in with_own_ranges:
            continue
        if allocation.device in with_added_offsets or _is_confirmed_by_opaque_address(allocation, base):
            addresses[memory] = base
    return addresses
