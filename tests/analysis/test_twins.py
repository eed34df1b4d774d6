"""Each mistake that `check` knows, beside a correct program that looks much the same."""

import json

import pytest

import bdatrace
from bdatrace.analysis.causes import likely_cause
from bdatrace.analysis.in_flight import destroyed_in_flight

from ..support import cli

ERRORS = {
    "null": ("null-pointer", "(Arguments.optional) is null; vkCmdDispatch at call"),
    "behind_flag": ("dangling-pointer", "in 'update', with pipeline 'guarded', can reach it"),
    "behind_length": ("dangling-pointer", "buffer 'list' + 0 (List.values)"),
    "truncated": ("out-of-bounds-pointer", "it is the low half of 0x"),
    "swapped": ("out-of-bounds-pointer", "swapping its halves gives 0x"),
    "packed": ("out-of-bounds-pointer", "at offset 4, but the shader reads it at offset 0"),
    "cast": ("dangling-pointer", "buffer 'scene' + 0 (Scene.total)"),
    "cast_base": ("dangling-pointer", "push constants + 16 (Arguments.base)"),
    "cast_halves": ("dangling-pointer", "buffer 'list' + 0 (Holder.counter)"),
    "in_flight_after_waiting_for_any": ("destroyed-in-flight", "buffer 'values' was destroyed at call"),
    "in_flight": ("destroyed-in-flight", "buffer 'values' was destroyed at call"),
    "in_flight_by_timeline": ("destroyed-in-flight", "through push constants + 0 (Arguments.optional)"),
    "in_flight_copy": ("destroyed-in-flight", "vkCmdCopyBuffer at call"),
    "ray_instance": ("destroyed-structure", "buffer 'instances' + 56 (instance 0) holds"),
    "ray_bottom_gone": ("destroyed-structure", "traces rays through it"),
    "ray_record": ("dangling-pointer", "buffer 'table' + 32 (Record.counter)"),
}
NOTES = {
    "null_in_memory": ("null-pointer", "buffer 'list' + 0 (List.values) is null"),
    "reused": ("reused-address", "'tenant'; it has not changed since it was the start of buffer 'first'"),
    "strided": (
        "out-of-bounds-pointer",
        "32 with a stride of 88, but the shader reads it at offset 32 with a stride of 96",
    ),
    "ray_miss_record": ("dangling-pointer", "buffer 'table' + 104 (Sky.misses)"),
}
KEEPING_A_STALE_POINTER = ("behind_flag", "behind_length")


@pytest.mark.parametrize("case", ERRORS | NOTES)
def test_the_bad_twin_is_found(twin, case):
    result = bdatrace.open(twin(case, "bad")).check()
    found, other = (result.findings, result.notes) if case in ERRORS else (result.notes, result.findings)
    kind, words = (ERRORS | NOTES)[case]
    assert ([finding.kind for finding in found], other) == ([kind], ())
    assert words in found[0].message
    assert all(part in found[0].message for part in (found[0].source, found[0].cause) if part)


@pytest.mark.parametrize("case", ERRORS | NOTES)
def test_the_good_twin_is_not_accused(twin, case):
    result = bdatrace.open(twin(case, "good")).check()
    assert result.findings == ()
    assert ["does not get that far" in note.message for note in result.notes] == [True] * (
        case in KEEPING_A_STALE_POINTER
    )


def test_integers_that_are_cast_are_typed_and_have_paths(twin):
    pointers = bdatrace.open(twin("cast", "good")).pointers()
    assert sorted(pointer.path for pointer in pointers if pointer.typed) == [
        "Arguments.base",
        "Arguments.scene",
        *(f"Scene.items[{number}].counter" for number in range(3)),
        "Scene.total",
    ]


def test_whatever_goes_while_work_is_in_flight_is_known(twin):
    trace = bdatrace.open(twin("in_flight", "good"))
    idle, submit = trace.buffer("idle"), [*trace.calls("vkQueueSubmit")][-1].number
    assert destroyed_in_flight(trace._file) == {idle.id: (idle.destroyed, {submit})}


def test_a_cause_is_only_named_where_one_can_be_seen(twin):
    trace = bdatrace.open(twin("truncated", "good"))
    values = trace.buffer("values")
    causes = [likely_cause(trace._addresses, value, values.bound) for value in (0, 16, values.address, 1 << 63)]
    assert causes == [None] * 4
    assert "high half" in likely_cause(trace._addresses, values.address >> 32 << 32, values.bound)


def test_findings_can_be_ignored(twin):
    path = twin("behind_flag", "bad")
    assert bdatrace.open(path).check(ignore=["dangling-pointer:list"]).ignored == 0
    assert bdatrace.open(path).check(ignore="dangling-pointer") == bdatrace.CheckResult((), (), ignored=1)
    quiet = cli("check", path, "--ignore", "leak", "--ignore", "dangling-pointer:gone")
    assert (quiet.returncode, quiet.stdout) == (0, "0 findings, 0 notes, 1 ignored\n")
    refused = cli("check", path, "--ignore", "dangling")
    assert refused.returncode == 2 and "dangling-pointer" in refused.stderr


def test_json_has_the_source_and_the_cause(twin):
    (finding,) = json.loads(cli("check", twin("truncated", "bad"), "--json").stdout)["findings"]
    assert finding["source"] == "push constants + 0 (Arguments.optional)"
    assert finding["cause"].endswith("which is the start of buffer 'values'")
