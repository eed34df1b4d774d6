"""Buffers are kept by column. These tests hold that to the memory it should take, and to what objects would say."""

import copy
import gc
import tracemalloc
from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdatrace
from bdatrace.analysis import tables
from bdatrace.analysis.tables import DebugNames, sort_order
from bdatrace.cli._table import table
from bdatrace.cli.buffers import _HEADING, _as_row, command

from ..support import calls_of, read_records, write_records

COUNT = 6000
FIRST_ID = 1000
FIRST_ADDRESS = 1 << 40
ODD_NAMES = ["地形 タイル 地形 タイル", "line\nbreak", "é" * 70]


def crowd(records, count):
    """Yields the records, with named buffers that are all alive at the first submit and destroyed while it runs."""
    names = "vkCreateBuffer", "vkSetDebugUtilsObjectNameEXT", "vkBindBufferMemory", "vkGetBufferDeviceAddress"
    create, name, bind, ask = (copy.deepcopy(calls_of(records, command)[0]) for command in names)
    allocate, destroy = calls_of(records, "vkAllocateMemory")[0], calls_of(records, "vkDestroyBuffer")[0]
    submit = records.index(calls_of(records, "vkQueueSubmit")[0])
    wait = records.index(calls_of(records, "vkQueueWaitIdle")[0])
    ids = range(FIRST_ID, FIRST_ID + 2 * count, 2)
    yield from records[:submit]
    for number, made in enumerate(ids):
        text = ODD_NAMES[number] if number < len(ODD_NAMES) else f"terrain/mesh {max(number, 4)}"
        yield [*create[:-2], made, 0]
        yield [*name[:2], [*name[2][:-2], made, text], 0]
        yield [*allocate[:-2], made + 1, 0]
        yield [*bind[:2], made, made + 1, 0, 0]
        yield [*ask[:2], [*ask[2][:-1], made], FIRST_ADDRESS + 4096 * number]
    yield from records[submit:wait]
    yield from ([*destroy[:2], made, None] for made in ids)
    # The index would be wrong.
    yield from records[wait:-2]
    yield ["index_at", 0]


@pytest.fixture(scope="module")
def crowded(twin, tmp_path_factory):
    records = read_records(twin("reused", "good"))
    return write_records(tmp_path_factory.mktemp("crowded") / "trace.bdat", crowd(records, COUNT))


def test_a_checked_trace_keeps_few_bytes_for_each_buffer(crowded, twin):
    def kept_after_check(path):
        with bdatrace.open(path) as trace:
            trace._file.summary  # noqa: B018 (the schema is not what is measured)
            tracemalloc.start()
            assert not trace.check().findings
            trace.resolve(FIRST_ADDRESS - 1)
            gc.collect()
            kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/analysis/*")])
            tracemalloc.stop()
        return sum(item.size for item in kept.traces)

    bdatrace.open(twin("reused", "good")).check()
    # Each has an allocation and a name too.
    assert kept_after_check(crowded) / COUNT < 400


def test_a_buffer_is_one_object_however_it_is_found(crowded):
    with bdatrace.open(crowded) as trace:
        owner = trace.resolve(FIRST_ADDRESS + 4096 * 5000 + 8).owners[0].buffer
        assert (owner.id, owner.name, owner.memory, owner.offset) == (11_000, "terrain/mesh 5000", 11_001, 0)
        assert owner is trace.buffer("terrain/mesh 5000")
        assert (str(owner), str(trace.buffer(1006))) == ("buffer 'terrain/mesh 5000'", "buffer 1006 'terrain/mesh 4'")
        assert type(trace.buffers) is tuple and owner in trace.buffers


@pytest.mark.parametrize("at", [None, 1, 30, 50])
def test_the_table_is_aligned_without_being_held(crowded, capsys, at):
    assert command.callback(file=str(crowded), at=at, as_json=False) == 0
    with bdatrace.open(crowded) as trace:
        columns = trace._inventory.buffers
        rows = [_as_row(columns, row) for row, buffer in enumerate(trace.buffers) if at is None or buffer.is_live(at)]
    assert capsys.readouterr().out.splitlines() == list(table([_HEADING, *rows], right=(0, 2, 3, 4, 5, 6, 7, 8)))


@settings(max_examples=50)
@given(st.lists(st.tuples(st.sampled_from([1, 2, 1024, 16_000, 16_390, 17_000, 1 << 63]), st.text("aé地"))))
def test_names_act_as_a_dictionary_for_near_and_distant_ids(changes):
    found = DebugNames()
    for object_id, name in changes:
        found[object_id] = name
    wanted = {object_id: name for object_id, name in dict(changes).items() if name}
    assert (dict(found), len(found)) == (wanted, len(wanted))
    assert all(found.get(absent) is None for absent in (None, -1, 3, "1"))


@pytest.mark.parametrize("few_rows", [0, 100])
def test_few_rows_and_many_are_sorted_alike(monkeypatch, few_rows):
    monkeypatch.setattr(tables, "_FEW_ROWS", few_rows)
    addresses, sizes = array("Q", [(1 << 64) - 1, 5, (1 << 64) - 2, 5, 5]), array("Q", [1, 9, 1, 2, 2])
    assert list(sort_order(addresses, sizes)) == [3, 4, 1, 2, 0]
