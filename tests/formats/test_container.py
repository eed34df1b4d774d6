"""Frames, and what becomes of a trace that is cut or changed."""

import contextlib
import itertools
import json
import random
import subprocess

import msgpack
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from bdatrace.formats.errors import TraceError
from bdatrace.formats.reader import TraceFile

from ..support import cli, frame, only_problem, read_records, replay, tagged
from .crafting import closed, packed

OPENING = [
    {"format": "bdatrace", "version": 1},
    ["schema", [], [[name, [], name, "void"] for name in ("vkOne", "vkTwo")]],
    ["names", {}, {}, {}],
]
GROUPS = [[[number % 2, number, "text" * number], ["note", "kind", f"note {number}"], [0]] for number in range(5)]
NOISE = random.Random(1).randbytes(80_000)


def read(path):
    """The calls and notes, and whether the trace says that it is complete."""
    with contextlib.closing(TraceFile(path)) as file:
        return [record.values for record in file.records(tags=["note"])], file.complete


@pytest.fixture(params=["small", "read ahead"])
def frames(request):
    """Only larger files are read on several threads."""
    padding = [["padding", NOISE]] if request.param == "read ahead" else []
    return [frame(packed(OPENING + padding)), *(frame(packed(group)) for group in GROUPS)]


def places_in(data):
    """Every byte, but for the noise."""
    return [place for place in range(len(data)) if place < 32 or len(data) - place < 600]


def test_a_cut_at_any_length_leaves_the_whole_frames(trace, frames):
    data, ends = closed(b"".join(frames)), list(itertools.accumulate(map(len, frames)))
    for length in places_in(data)[1:]:
        trace.write_bytes(data[:length])
        if length < ends[0]:
            with pytest.raises(TraceError, match="is incomplete"):
                read(trace)
        else:
            intact = [record for group, end in zip(GROUPS, ends[1:], strict=True) if end <= length for record in group]
            assert read(trace) == (intact, False), length
    trace.write_bytes(data)
    assert read(trace) == (list(itertools.chain(*GROUPS)), True)


def test_a_changed_byte_never_gives_other_records_silently(trace, frames):
    data, expected = closed(b"".join(frames)), list(itertools.chain(*GROUPS))
    masks = [0xFF] if len(data) > len(NOISE) else [0xFF, *(1 << bit for bit in range(8))]
    refusals = 0
    for place, mask in itertools.product(places_in(data), masks):
        trace.write_bytes(data[:place] + bytes([data[place] ^ mask]) + data[place + 1 :])
        try:
            assert read(trace)[0] == expected, (place, mask)
        except TraceError:
            refusals += 1
    # Only unused bits, and sizes that make the closing frames look cut, go unrefused.
    assert refusals > 0.9 * len(places_in(data)) * len(masks)


def test_a_real_trace_that_is_cut_anywhere_gives_a_prefix(trace, list_trace):
    data, (whole, _) = list_trace.read_bytes(), read(list_trace)
    for length in [*range(100, len(data), 9973), *range(len(data) - 900, len(data), 60)]:
        trace.write_bytes(data[:length])
        try:
            found, is_complete = read(trace)
        except TraceError as error:
            assert length < 300 and "is incomplete" in str(error)
        else:
            assert found == whole[: len(found)] and not is_complete


@pytest.fixture
def two_parts(records):
    """A real trace in two runs of frames, the first of which ends with its digest; and the calls in that one."""
    middle = records.index(tagged(records, "digest")[-1]) + 1
    calls = sum(isinstance(record[0], int) for record in records[1:middle])
    return frame(packed(records[:3])) + frame(packed(records[3:middle])), frame(packed(records[middle:])), calls


def test_the_commands_use_the_intact_part_of_a_cut_trace(trace, two_parts):
    first, second, calls = two_parts
    trace.write_bytes(first + second[:-9])
    facts = json.loads(cli("info", "--json", trace).stdout)
    assert (facts["complete"], facts["calls"]) == (False, calls)
    assert "incomplete" in cli("info", trace).stdout
    report = replay(trace, status=4)
    assert report["calls"] == calls
    assert report["addresses"]["matched"] == report["addresses"]["checked"] > 0
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0
    assert "cut short" in only_problem(report, "incomplete-trace")


def test_the_commands_name_the_damaged_frame(trace, two_parts):
    first, second, calls = two_parts
    trace.write_bytes(closed(first + second[:-1] + bytes([second[-1] ^ 1])))
    dumped = cli("dump", "--json", trace)
    assert dumped.returncode == 4 and f"damaged in the frame at byte {len(first)}" in dumped.stderr
    report = replay(trace, status=4)
    assert report["calls"] == calls
    assert f"damaged in the frame at byte {len(first)}" in only_problem(report, "bad-trace")


def test_zstd_and_msgpack_alone_read_a_trace(list_trace):
    unpacker = msgpack.Unpacker()
    unpacker.feed(subprocess.run(["zstd", "-dc", list_trace], capture_output=True, check=True).stdout)
    header, *rest = unpacker
    assert (header["format"], header["version"]) == ("bdatrace", 2)
    assert [record[0] for record in (*rest[:2], *rest[-3:])] == ["schema", "names", "end", "index", "index_at"]
    assert [record for record in rest if isinstance(record[0], int)] == read(list_trace)[0]


def test_a_trace_that_zstd_compressed_again_is_the_same(trace, list_trace):
    stream = packed(read_records(list_trace))
    trace.write_bytes(subprocess.run(["zstd", "-c"], input=stream, capture_output=True, check=True).stdout)
    assert read(trace) == read(list_trace)


def test_large_records_cross_frames_and_their_parts(trace):
    calls = [[number % 2, bytes([number]) * size] for number, size in enumerate([9 << 20, 1, 5 << 20, 3 << 20, 0])]
    stream = packed(OPENING + calls)
    for step in (100_000, 6 << 20, len(stream)):
        trace.write_bytes(closed(b"".join(frame(stream[at : at + step]) for at in range(0, len(stream), step))))
        assert read(trace) == (calls, True)


@pytest.mark.parametrize("states_size", [True, False])
def test_nothing_comes_out_of_a_large_frame_before_its_checksum(trace, states_size):
    compressor = zstandard.ZstdCompressor(write_checksum=True, write_content_size=states_size)
    large = compressor.compress(packed([[0, bytes(1 << 20)]] * 20))
    trace.write_bytes(frame(packed([*OPENING, [1]])) + large[:-1] + bytes([large[-1] ^ 1]))
    with contextlib.closing(TraceFile(trace)) as file:
        records = file.records()
        assert next(records).values == [1]
        with pytest.raises(TraceError, match="checksum"):
            next(records)


def test_a_closed_trace_cannot_end_inside_a_record(trace):
    trace.write_bytes(closed(frame(packed(OPENING) + packed([[0, bytes(1000)]])[:-900])))
    with pytest.raises(TraceError, match="last record is cut short"):
        read(trace)


scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False)
values = st.recursive(
    scalars | st.text() | st.binary(max_size=300),
    lambda inner: st.lists(inner, max_size=17) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=8,
)
any_records = st.lists(
    st.tuples(st.sampled_from([0, 1, "note", "unknown"]), st.lists(values, max_size=4)).map(lambda it: [it[0], *it[1]]),
    max_size=8,
)


@settings(max_examples=80)
@given(any_records, st.data())
def test_any_records_survive_any_framing(tmp_path_factory, records, data):
    stream = packed(OPENING + records)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    compressor = zstandard.ZstdCompressor(write_checksum=True, write_content_size=data.draw(st.booleans()))
    parts = [stream[start:end] for start, end in itertools.pairwise([0, *cuts, len(stream)])]
    path = tmp_path_factory.getbasetemp() / "framed.bdat"
    path.write_bytes(closed(b"".join(map(compressor.compress, parts))))
    assert read(path) == ([record for record in records if record[0] != "unknown"], True)
