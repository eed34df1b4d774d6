"""An address is inferred from a sibling's only where the trace shows that the driver adds offsets."""

import pytest

import bdatrace

from ..building import ROOT
from ..support import calls_of, tagged

BASE = 0xFFFF_8001_0000_0000
TOKEN = 0xBD11_0002_0000_0000
RADV = {"name": "AMD Radeon RX 6800 (RADV NAVI21)", "vendor_id": 0x1002, "type": 2}
ANV = {"name": "Intel(R) Arc(tm) A770 Graphics (DG2)", "vendor_id": 0x8086, "type": 2}
NVK = {"name": "NVIDIA GeForce RTX 3060 (NVK GA106)", "vendor_id": 0x10DE, "type": 2}
CPU = {"name": "llvmpipe", "vendor_id": 0x10005, "type": 4}
UNKNOWN = {"name": "Another GPU", "vendor_id": 0x1234, "type": 1}


@pytest.fixture
def aliased_on(bug, edited):
    """Gives a trace in which only 'whole' was asked for its address. 'part' is 256 bytes into the same memory."""

    def trace_on(device, opaque_address):
        def change(records):
            tagged(records, "device")[0][2].update(device)
            calls_of(records, "vkGetBufferDeviceAddress")[0][-1] = BASE
            for record in tagged(records, "opaque"):
                if record[1] == "VkMemoryAllocateInfo":
                    record[4] = [opaque_address] * len(record[4])

        return edited(bug("aliased"), change)

    return trace_on


@pytest.mark.parametrize(
    ("device", "opaque_address"),
    [(RADV, 0), (ANV, 0), (CPU, 0), (UNKNOWN, TOKEN), (UNKNOWN, BASE), (UNKNOWN, BASE % (1 << 48))],
)
def test_an_address_is_inferred_where_the_driver_adds_offsets(aliased_on, device, opaque_address):
    trace = aliased_on(device, opaque_address)
    part = trace.buffer("part")
    assert (part.address, part.address_inferred, trace.allocations[0].address) == (BASE + 256, True, BASE)


@pytest.mark.parametrize(("device", "opaque_address"), [(NVK, 0), (NVK, BASE), (UNKNOWN, 0), (UNKNOWN, 0x5000)])
def test_no_address_is_inferred_elsewhere(aliased_on, device, opaque_address):
    trace = aliased_on(device, opaque_address)
    whole, part = trace.buffer("whole"), trace.buffer("part")
    assert (part.address, part.address_inferred, trace.allocations[0].address) == (None, False, None)
    assert trace.resolve(BASE + 256).owners == (bdatrace.Location(whole, 256),)
    assert "aliased-addresses" not in [note.kind for note in trace.check().notes]


@pytest.mark.parametrize("contradicts", [False, True])
def test_siblings_that_contradict_their_offsets_rule_out_the_whole_device(edited, contradicts):
    def share_memory(records):
        """The second buffer moves into the first's memory, and the fourth, never asked, into the third's."""
        bindings, asked = calls_of(records, "vkBindBufferMemory"), calls_of(records, "vkGetBufferDeviceAddress")
        bindings[1][3:5] = bindings[0][3], 32
        asked[1][-1] = asked[0][-1] + (1 << 16 if contradicts else 32)
        bindings[3][3:5] = bindings[2][3], 8
        records.remove(asked[3])

    trace = edited(ROOT / "tests" / "traces" / "v1-list.bdat", share_memory)
    third, fourth = trace.buffers[2:4]
    assert fourth.address == (None if contradicts else third.address + 8)
    assert any(memory.address for memory in trace.allocations) != contradicts
