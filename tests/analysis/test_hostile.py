"""Traces whose frames and msgpack are sound, but whose values are not."""

import contextlib
import copy
import random

import msgpack
import pytest
from click.testing import CliRunner

import bdatrace
from bdatrace.analysis.reading import guarded
from bdatrace.analysis.spirv.flow import behaviour_of
from bdatrace.analysis.spirv.layouts import Layouts
from bdatrace.analysis.work import device
from bdatrace.cli import buffers, check, dump, info, pointers

from ..support import calls_of, frame, read_records

JUNK = [None, -1, 0, 3, 2**63, 2**64 - 1, 1.5, float("nan"), True, "text", b"\xff" * 9, [], [[1]], [None], {"a": 1}]
COMMANDS = [(info, []), (dump, []), (dump, ["--json"]), (buffers, []), (pointers, ["--json"]), (check, ["--strict"])]


def places_in(value):
    for index, item in enumerate(value):
        yield value, index
        if isinstance(item, list):
            yield from places_in(item)


@pytest.mark.parametrize("case", ["template", "copied", "specialized"])
def test_junk_anywhere_is_read_or_refused(bug, trace, case, rounds=8):
    records, chooser, refusals = read_records(bug(case)), random.Random(case), 0
    opening = frame(b"".join(map(msgpack.packb, records[:3])))
    first = records.index(calls_of(records, "vkCreateDescriptorSetLayout")[0])
    for _ in range(rounds):
        body = copy.deepcopy(records[first:])
        for owner, index in chooser.sample([place for record in body for place in places_in(record)], 3):
            owner[index] = chooser.choice(JUNK)
        trace.write_bytes(opening + frame(b"".join(map(msgpack.packb, body))))
        for module, flags in COMMANDS:
            error = CliRunner().invoke(module.command, [str(trace), *flags]).exception
            assert error is None or isinstance(error, bdatrace.TraceError), (module, error)
            refusals += error is not None
    assert 0 < refusals < rounds * len(COMMANDS)


@pytest.mark.parametrize("code", [b"junk" * 9, b"\x03\x02\x23\x07" + bytes(40)])
def test_junk_spirv_is_refused(bug, edited, code):
    def replace(records):
        calls_of(records, "vkCreateShaderModule")[0][2][-1] = code

    with pytest.raises(bdatrace.TraceError, match="a shader"):
        edited(bug("freed"), replace).check()


def test_damaged_spirv_is_read_or_refused(bug, rounds=300):
    trace, chooser, understood = bdatrace.open(bug("freed")), random.Random(0), 0
    (shader,) = trace.shaders()
    for _ in range(rounds):
        code = bytearray(shader.code)
        for _ in range(3):
            code[chooser.randrange(20, len(code), 4)] = chooser.randrange(100)
        with contextlib.suppress(bdatrace.TraceError), guarded(trace._file):
            understood += behaviour_of(bytes(code), "main", 0x20).is_understood
    assert 0 < understood < rounds


@pytest.mark.parametrize("case", ["cast", "behind_flag"])
def test_damaged_branches_and_layouts_are_read_or_refused(twin, case, rounds=150):
    trace, chooser, understood = bdatrace.open(twin(case, "good")), random.Random(0), 0
    (shader,) = trace.shaders()
    for _ in range(rounds):
        code = bytearray(shader.code)
        for _ in range(3):
            code[chooser.randrange(20, len(code), 4)] = chooser.randrange(100)
        with contextlib.suppress(bdatrace.TraceError), guarded(trace._file):
            behaviour_of(bytes(code), "main", 0x20).branches.chances(lambda _: chooser.choice([None, 0, 1]))
            understood += bool(Layouts(bytes(code)).structs())
    assert 0 < understood < rounds


def test_huge_sizes_cost_nothing(bug, edited):
    def enlarge(records):
        for made in calls_of(records, "vkCreateBuffer"):
            made[2][2] = 2**62
        calls_of(records, "vkCmdFillBuffer")[0][-1] = 7

    (pointer, *_) = edited(bug("cleared"), enlarge).pointers()
    assert pointer.target.owners[0].buffer.size == 2**62


def test_endless_work_is_given_up_on(bug, edited, monkeypatch):
    def execute_itself(records):
        (execute,) = calls_of(records, "vkCmdExecuteCommands")
        execute[3] = [execute[1]] * 50

    monkeypatch.setattr(device, "_EFFORT_PER_SUBMIT", 10_000)
    assert [note.kind for note in edited(bug("secondary"), execute_itself).check().notes] == ["incomplete-check"]
