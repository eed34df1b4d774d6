"""A file that passes a limit of docs/format.md is refused, in little memory."""

import re
import sys

import pytest
import zstandard

from bdatrace.formats import limits

from ..building import ROOT
from ..support import BDATRACE, calls_of, frame, run
from .crafting import packed, struct_index

MIB = 1 << 20
MAGIC = b"\x28\xb5\x2f\xfd"
UNKNOWN_SIZE = MAGIC + b"\x04\x58"  # with a checksum, and a window of 2 MiB

# A process starts with its parent's peak, so a small one stands between pytest and the command.
MEASURE = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss * 1024)
sys.exit(os.waitstatus_to_exitcode(status))"""


def sized(size):
    return MAGIC + b"\xc4\x58" + size.to_bytes(8, "little")


def zero_blocks(size):
    """The rest of a frame, with a checksum that is never reached."""
    block = ((128 << 10) << 3 | 2).to_bytes(3, "little") + b"\0"
    return block * (size >> 17) + b"\1\0\0" + bytes(4)


def array(count):
    return b"\xdd" + count.to_bytes(4, "big")


def endless_record(frame_size):
    """A record of 2 GiB, in byte strings that are each small."""
    blob = b"\xc6" + (MIB - 5).to_bytes(4, "big") + bytes(MIB - 5)
    return frame(array(2049) + b"\xa1x") + frame(blob * (frame_size // MIB)) * (2048 * MIB // frame_size)


def late_bomb():
    """The worst order: a record that is nearly too large, and then a frame that is."""
    return (
        frame(b"\x92\xa1x\xc6" + (96 * MIB).to_bytes(4, "big"))
        + frame(bytes(MIB)) * 95
        + UNKNOWN_SIZE
        + zero_blocks(1 << 30)
    )


AFTER_THE_SCHEMA = {
    "bomb with a size": (lambda: sized(1 << 32) + zero_blocks(1 << 32), "claims 4294967296 bytes"),
    "bomb without a size": (lambda: UNKNOWN_SIZE + zero_blocks(1 << 32), "more than the limit of 134217728"),
    "bomb that claims to be empty": (lambda: sized(0) + zero_blocks(1 << 32), "is damaged"),
    "bomb after a long record": (late_bomb, "more than the limit of 134217728"),
    "length of 2^60": (lambda: sized(1 << 60) + zero_blocks(0), f"claims {1 << 60} bytes"),
    "wide window": (lambda: MAGIC + b"\x04\x88" + zero_blocks(1 << 30), "its window is 134217728 bytes"),
    "empty blocks": (lambda: UNKNOWN_SIZE + bytes(3) * 3_000_000, "more blocks than the limit"),
    "empty frames": (lambda: frame(b"") * 2_000_000, "more frames than the limit"),
    "tiny frames": (lambda: frame(array(4_000_000)) + frame(b"\0") * 2_000_000, "more frames than the limit"),
    "long string": (lambda: frame(b"\x92\xa1x\xc6\xff\xff\xff\xff"), "record is larger than the limit"),
    "long record": (lambda: endless_record(MIB), "record is larger than the limit"),
    "long record in full frames": (lambda: endless_record(128 * MIB), "record is larger than the limit"),
    "long array": (lambda: frame(array(2**32 - 1) + bytes(99)), "more values than the limit"),
    "many values": (lambda: frame(b"\x96\xa1x" + (array(MIB) + b"\x90" * MIB) * 5), "more values than the limit"),
    "nesting": (lambda: frame(b"\x92\xa1x" + b"\x91" * MIB + b"\0"), "nested deeper than the limit"),
}


def assert_refused(path, message, commands=("info", "dump", "replay")):
    for command in commands:
        finished = run([sys.executable, "-S", "-c", MEASURE, *BDATRACE, command, path])
        *output, peak = finished.stdout.splitlines()
        assert finished.returncode == 4, (command, finished.stderr)
        assert message in finished.stderr + "".join(output) and "Traceback" not in finished.stderr, command
        assert int(peak) < 300e6, command


@pytest.fixture
def opening(records):
    return frame(packed(records[:1])) + frame(packed([["schema", [], records[1][2][:1]], ["names", {}, {}, {}]]))


@pytest.mark.parametrize("name", AFTER_THE_SCHEMA)
def test_every_reader_refuses(trace, opening, name):
    make, message = AFTER_THE_SCHEMA[name]
    trace.write_bytes(opening + make())
    assert_refused(trace, message)


@pytest.mark.parametrize("name", ["bomb without a size", "empty frames"])
def test_the_header_has_the_same_limits(trace, name):
    make, message = AFTER_THE_SCHEMA[name]
    trace.write_bytes(make())
    assert_refused(trace, message, ["info"])


def test_a_huge_schema_is_refused_before_it_is_unpacked(trace, records):
    schema = b"\x93\xa6schema\x90" + array(4_000_000) + b"\x80" * 4_000_000
    trace.write_bytes(frame(packed(records[:1])) + frame(schema))
    assert_refused(trace, "the schema is larger than the limit")


def test_the_worst_bomb_leaves_room_for_a_driver(trace, records):
    trace.write_bytes(frame(packed(records[: records.index(calls_of(records, "vkQueueSubmit")[0])])) + late_bomb())
    assert_refused(trace, "more than the limit", ["replay"])


def with_large_id(records):
    calls_of(records, "vkCreateInstance")[0][3] = 1 << 32


def with_many_fields(records):
    records[1][1][struct_index(records, "VkExtent2D")][1] += [["extra", "uint32_t", "uint", "value", "in"]] * 1023


def with_large_arguments(records):
    """Room is taken for the whole array at once, and a submit takes 72 bytes."""
    calls_of(records, "vkQueueSubmit")[0][2:4] = 3_000_000, [0] * 3_000_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_large_id, "an id is larger than the limit"),
        (with_many_fields, "more fields than the limit"),
        (with_large_arguments, "needs more memory than the limit"),
    ],
)
def test_the_replay_refuses(trace, records, change, message):
    change(records)
    trace.write_bytes(frame(packed(records)))
    assert_refused(trace, message, ["replay"])


def test_a_trace_at_the_limits_is_read(trace, opening):
    deepest = b"\x92\xa1x" + b"\x91" * 31 + b"\0"
    longest = b"\x92\xa1x\xc6" + (limits.RECORD_LIMIT - 8).to_bytes(4, "big") + bytes(limits.RECORD_LIMIT - 8)
    unsized = zstandard.ZstdCompressor(write_checksum=True, write_content_size=False)
    trace.write_bytes(opening + frame(deepest) + unsized.compress(longest) + frame(packed([[0]])))
    finished = run([*BDATRACE, "info", "--json", trace])
    assert '"calls": 1' in finished.stdout, finished.stderr


@pytest.mark.parametrize("name", ["RECORD_LIMIT", "SCHEMA_LIMIT"])
def test_python_and_c_have_the_same_limit(name):
    (expression,) = re.findall(rf"#define {name} (.*)", (ROOT / "formats/native/basics.h").read_text())
    assert eval(re.sub(r"(?<=\d)u\b", "", expression), {"MIB": MIB}) == getattr(limits, name)
