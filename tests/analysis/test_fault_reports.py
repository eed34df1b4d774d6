"""A GPU's fault report cuts an address to 48 bits, and rounds it down to a page."""

import json

import pytest

import bdatrace

from ..building import ROOT
from ..support import calls_of, cli

HIGH = 0xFFFF_FFFF_FFDC_0000
CUT = 0x0000_FFFF_FFDC_0000
ROUNDING = "A GPU's fault report rounds down to a page, so it may mean any of the next 4,096 bytes."


@pytest.fixture
def placed(edited):
    """Gives a trace whose first buffers are at these addresses. The first has 64 bytes, and the others 16."""

    def place(*addresses):
        def move(records):
            for call, address in zip(calls_of(records, "vkGetBufferDeviceAddress"), addresses, strict=False):
                call[-1] = address

        return edited(ROOT / "tests" / "traces" / "v1-list.bdat", move)

    return place


@pytest.mark.parametrize(
    ("address", "given"),
    [
        (HIGH, CUT),
        (HIGH, "0x0000ffffffdc0000"),
        (0xFFFF_8001_0000_0000, "0x0000800100000000"),
        (0xFFFF_8001_0000_0000, "800100000000"),
    ],
)
def test_48_bits_find_the_buffer(placed, address, given):
    trace = placed(address)
    found = trace.resolve(given)
    assert (found.address, found.shortened) == (address, address % (1 << 48))
    assert found.owners == (bdatrace.Location(trace.buffers[0], 0),)
    assert found.remarks == (
        f"{found.shortened:#x} was read as the low 48 bits of {address:#x}, as in a GPU's fault report.",
    )


def test_48_bits_find_a_former_owner_and_an_overrun(placed):
    trace = placed(HIGH)
    result = trace.buffers[0]
    assert trace.resolve(CUT, result.ended).former == bdatrace.Location(result, 0)
    assert trace.resolve(CUT + 4096).nearest == bdatrace.Location(result, 4096)


def test_an_exact_hit_is_not_read_another_way(placed):
    trace = placed(HIGH, CUT)
    found = trace.resolve(CUT)
    assert (found.address, found.shortened, found.remarks) == (CUT, None, ())
    assert found.owners == (bdatrace.Location(trace.buffers[1], 0),)


@pytest.mark.parametrize("number", [0x7FFF_FFDC_0000, 0x9000_0000_0000, 0x1_FFFF_FFDC_0000])
def test_upper_bits_are_not_made_up(placed, number):
    found = placed(HIGH, 0xFFFF_7FFF_FFDC_0000).resolve(number)
    assert (found.address, found.remarks, found.describe()) == (number, (), "in no buffer, and none is near")


def test_a_page_that_starts_before_its_buffers(placed):
    trace = placed(HIGH + 256, HIGH + 4090, HIGH + 4096, HIGH - 16)
    first, straddling, _, last_bound = trace.buffers[:4]
    found = trace.resolve(CUT, last_bound.bound)
    assert not found
    assert found.in_page == (bdatrace.Location(first, -256), bdatrace.Location(straddling, -4090))
    assert found.remarks[1:] == (
        ROUNDING,
        f"Bytes 256 to 319 of the page: {first}.",
        f"Bytes 4,090 to 4,095 of the page: {straddling}.",
    )
    assert trace.resolve(CUT + 8).in_page == ()


def test_a_page_that_starts_in_a_neighbour(placed):
    trace = placed(HIGH - 8, HIGH + 512)
    neighbour, meant = trace.buffers[:2]
    found = trace.resolve(HIGH, meant.bound)
    assert found.describe() == f"8 bytes into {neighbour}"
    assert found.remarks == (
        ROUNDING,
        f"Bytes 0 to 55 of the page: {neighbour}.",
        f"Bytes 512 to 527 of the page: {meant}.",
    )
    assert trace.resolve(HIGH, meant.bound - 1).remarks == ()


def test_a_page_lists_the_live_buffers_and_then_the_ended(placed):
    trace = placed(HIGH + 256, HIGH + 512)
    ended, live = sorted(trace.buffers[:2], key=lambda buffer: buffer.ended)
    found = trace.resolve(HIGH, ended.ended)
    assert [place.buffer for place in found.in_page] == [live, ended]
    assert found.remarks[-1].endswith(f"{ended}, which was destroyed at call {ended.destroyed}.")


def test_the_command_says_how_it_read_the_address(placed):
    trace = placed(HIGH, HIGH + 512)
    found = trace.resolve(CUT)
    finished = cli("resolve", trace.path, "0x0000ffffffdc0000")
    assert finished.returncode == 0
    assert finished.stdout.splitlines() == [f"{HIGH:#x} is {found.describe()}", "", *found.remarks]
    report = json.loads(cli("resolve", trace.path, "0x0000ffffffdc0000", "--json").stdout)
    assert (report["address"], report["shortened"], report["remarks"]) == (hex(HIGH), hex(CUT), [*found.remarks])
    assert sorted(place["offset"] for place in report["in_page"]) == [-512, 0]


def test_a_pointer_that_lost_its_upper_bits_is_still_wrong(bug, edited):
    def cut_the_pointers(records):
        for call in calls_of(records, "vkGetBufferDeviceAddress"):
            call[-1] = HIGH
        for call in calls_of(records, "vkCmdPushConstants"):
            call[-1] = CUT.to_bytes(8, "little") + call[-1][8:]

    (finding,) = edited(bug("aliased"), cut_the_pointers).check().findings
    assert f"holds {CUT:#x}, which is in no buffer, and none is near" in finding.message
