import json

import pytest

import bdatrace

from ..support import calls_of, cli


def test_buffers_have_their_lifetimes_and_bindings(bug):
    with bdatrace.open(bug("freed")) as trace:
        gone = trace.buffer("gone")
        (memory,) = (allocation for allocation in trace.allocations if allocation.id == gone.memory)
        numbers = {call.name: call.number for call in trace.calls(object=gone.id)}
        assert (gone.created, gone.bound) == (numbers["vkCreateBuffer"], numbers["vkBindBufferMemory"])
        assert gone.destroyed == gone.ended == numbers["vkDestroyBuffer"] < memory.destroyed
        assert gone.address == memory.address == next(trace.calls("vkGetBufferDeviceAddress")).result
        assert gone.opaque_address and memory.opaque_address
        assert "VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT" in gone.usage
        assert (gone.flags, memory.flags) == ((), ("VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT",))
        assert (trace.name_of(gone.id), trace.name_of(memory.id)) == ("gone", None)


def test_an_address_has_an_owner_then_a_former_one(bug):
    trace = bdatrace.open(bug("freed"))
    gone = trace.buffer("gone")
    place = bdatrace.Location(gone, 16)
    assert not trace.resolve(gone.address + 16, gone.bound - 1)
    assert trace.resolve(gone.address + 16, gone.bound).owners == trace.resolve(gone.address + 16).owners == (place,)
    after = trace.resolve(gone.address + 16, gone.destroyed)
    assert (after.owners, after.former) == ((), place)
    assert after.describe() == f"16 bytes into buffer 'gone', which was destroyed at call {gone.destroyed}"


def test_an_address_in_no_buffer_has_a_neighbour(bug):
    trace = bdatrace.open(bug("freed"))
    gone = trace.buffer("gone")
    assert trace.resolve(gone.address + 260).describe() == "in no buffer, but 4 bytes past the end of buffer 'gone'"
    assert trace.resolve(gone.address - 1).nearest == bdatrace.Location(gone, -1)
    assert trace.resolve(0x10).describe() == "in no buffer, and none is near"


def test_aliases_are_all_owners_even_if_never_asked_for_their_address(bug):
    trace = bdatrace.open(bug("aliased"))
    whole, part = trace.buffer("whole"), trace.buffer("part")
    assert (part.address, part.address_inferred, whole.address_inferred) == (whole.address + 256, True, False)
    assert trace.resolve(part.address + 1).owners == (bdatrace.Location(part, 1), bdatrace.Location(whole, 257))


def test_an_address_that_is_used_again_belongs_to_each_buffer_in_turn(bug, edited):
    def reuse_the_address(records):
        first, second = calls_of(records, "vkGetBufferDeviceAddress")
        second[-1] = first[-1]
        calls_of(records, "vkCreateBuffer")[1][2][2] = 256

    trace = edited(bug("freed"), reuse_the_address)
    gone, heir = trace.buffers
    assert trace.resolve(gone.address, gone.bound).owners[0].buffer is gone
    assert trace.resolve(gone.address, heir.created).former.buffer is gone
    assert [place.buffer for place in trace.resolve(gone.address, heir.bound).owners] == [heir]
    assert trace.resolve(gone.address, heir.destroyed).former.buffer is heir
    assert not [note for note in trace.check().notes if note.kind == "aliased-addresses"]


@pytest.mark.parametrize("style", ["{:#x}", "0X{:X}", "{:x}", "{:_x}", "{:016X}", " {:d}\n", "{:_d}", "backtick"])
def test_an_address_is_read_as_it_was_pasted(bug, style):
    trace = bdatrace.open(bug("freed"))
    address = trace.buffer("gone").address
    text = f"{address >> 32:08x}`{address & 0xFFFFFFFF:08x}" if style == "backtick" else style.format(address)
    assert trace.resolve(text).address == address


@pytest.mark.parametrize("text", ["", "0x", "-16", "0x1" + "0" * 16, "9" * 5000, "nodes"])
def test_what_is_no_address_is_refused(bug, text):
    with pytest.raises(bdatrace.UsageError, match="is not a 64-bit address"):
        bdatrace.open(bug("freed")).resolve(text)


def test_resolve_says_how_it_read_bare_digits(bug, edited):
    def move(records):
        calls_of(records, "vkGetBufferDeviceAddress")[0][-1] = 0x123400000000

    path = edited(bug("freed"), move).path
    for text, base in (("123400000010", "hexadecimal"), (str(0x123400000010), "decimal")):
        finished = cli("resolve", path, text)
        assert finished.returncode == 0
        assert finished.stdout.startswith("0x123400000010 is 16 bytes into buffer 'gone'")
        assert f"read {text} as {base}" in finished.stderr


def test_resolve_fails_without_an_owner(bug):
    gone = bdatrace.open(bug("freed")).buffer("gone")
    finished = cli("resolve", bug("freed"), hex(gone.address), "--at", gone.ended, "--json")
    found = json.loads(finished.stdout)
    assert (finished.returncode, found["owners"], found["former"]["ended"]) == (1, [], gone.ended)
    assert cli("resolve", bug("freed"), "0x10", "--at", 10**6).returncode == 2


def test_buffers_lists_the_address_map(bug):
    gone = bdatrace.open(bug("freed")).buffer("gone")
    rows = json.loads(cli("buffers", bug("freed"), "--json").stdout)
    fixed = {"id": gone.id, "name": "gone", "size": 256, "memory": gone.memory, "offset": 0}
    assert (
        rows[0].items() >= {**fixed, "address": hex(gone.address), "opaque_address": hex(gone.opaque_address)}.items()
    )
    assert json.loads(cli("buffers", bug("freed"), "--json", "--at", 1).stdout) == []
    heading, first, second = cli("buffers", bug("freed")).stdout.splitlines()
    assert heading.index("USAGE") == first.index("transfer_src") == second.index("transfer_src")
