"""Works out where allocations lie, as far as the trace shows that they lie anywhere.

Vulkan does not promise that a buffer's address is its memory's plus its offset. Most drivers make it so, but NVK gives
each capture-replay buffer an address range of its own.
"""

from collections.abc import Mapping
from itertools import compress

from .drivers import DeviceFacts, adds_offsets
from .object_tables import AllocationTable, BufferTable

_VENDOR_NVIDIA = 0x10DE
_ADDRESS_BITS = 48
_ADDRESS_SPACE = 1 << 64
# The top bits of the address layer's opaque addresses, for memory of its own and for imported memory.
_MEMORY_TOKENS = (0xBD11, 0xBD13)


def _is_confirmed_by_opaque_address(opaque: int, base: int) -> bool:
    """It is if the address layer placed the memory, or the driver's opaque address is the base itself."""
    if not opaque:
        return False
    return opaque >> _ADDRESS_BITS in _MEMORY_TOKENS or (opaque - base) % (1 << _ADDRESS_BITS) == 0


def locate_allocations(allocations: AllocationTable, buffers: BufferTable, devices: Mapping[int, DeviceFacts]) -> None:
    """Gives an address to each allocation in which every buffer is at that address plus its offset.

    Call it while the only addresses that buffers have are those that the program asked for.
    """
    bases = allocations.address
    with_own_ranges = {device for device, facts in devices.items() if facts.get("vendor_id") == _VENDOR_NVIDIA}
    places = zip(buffers.address, buffers.memory, buffers.offset, strict=True)
    for address, memory, offset in compress(places, buffers.address):
        if (row := allocations.row_of(memory)) is None:
            continue
        base = (address - offset) % _ADDRESS_SPACE
        if not bases[row]:
            bases[row] = base
        elif bases[row] != base:
            # Buffers that disagree in one allocation show what the driver may do in any. Agreement can be chance.
            with_own_ranges.add(allocations.device[row])
    with_added_offsets = {device for device, facts in devices.items() if adds_offsets(facts)}
    for row, (device, opaque) in enumerate(zip(allocations.device, allocations.opaque_address, strict=True)):
        is_confirmed = device in with_added_offsets or _is_confirmed_by_opaque_address(opaque, bases[row])
        if device in with_own_ranges or not is_confirmed:
            bases[row] = 0
