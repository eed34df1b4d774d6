import json

import pytest

import bdatrace

from ..support import calls_of, cli, sample, workload

DANGLING, OUT_OF_BOUNDS = "dangling-pointer", "out-of-bounds-pointer"

MISTAKES = {
    "freed": (DANGLING, "16 bytes into buffer 'gone', whose memory was freed at call"),
    "destroyed": (DANGLING, "buffer 'gone', which was destroyed at call"),
    "freed_between_submits": (DANGLING, "buffer 'list' + 0 (Node.next)"),
    "rewritten_between_submits": (DANGLING, "buffer 'list' + 0 (Node.next)"),
    "copied": (DANGLING, "buffer 'list' + 0"),
    "updated": (DANGLING, "buffer 'list' + 0"),
    "filled": (DANGLING, "buffer 'list' + 0"),
    "secondary": (DANGLING, "push constants + 0 (Arguments.head)"),
    "past_the_end": (OUT_OF_BOUNDS, "just past the end of buffer 'list'"),
    "long_list": (OUT_OF_BOUNDS, "buffer 'list' + 131056 (Node.next)"),
    "straddling": (OUT_OF_BOUNDS, "uses 12 bytes from there, with 8 left"),
    "wild": (OUT_OF_BOUNDS, "holds 0x10, which is in no buffer"),
    "misaligned": ("misaligned-pointer", "an alignment of 16"),
    "no_usage": ("missing-usage-flag", "buffer 'wrong'"),
    "no_allocate_flag": ("missing-allocate-flag", "buffer 'wrong'"),
    "no_feature": ("feature-not-enabled", "bufferDeviceAddress"),
    "unbound": ("unbound-buffer", "buffer 'wrong'"),
}


def kinds(findings):
    return [finding.kind for finding in findings]


@pytest.mark.parametrize("case", MISTAKES)
def test_a_mistake_is_found_once(bug, case):
    trace = bdatrace.open(bug(case))
    result = trace.check()
    kind, words = MISTAKES[case]
    assert (kinds(result.findings), result.notes) == ([kind], ())
    assert words in result.findings[0].message
    if kind.endswith("-pointer"):
        assert result.findings[0].call == [*trace.calls("vkQueueSubmit")][-1].number


@pytest.mark.parametrize(
    ("case", "doubt"),
    [
        *((case, "overwritten") for case in ("guessed", "relinked_blindly")),
        ("specialized", "guessed"),
        *((case, "'table' + 272 (Table.entries[1].values)") for case in ("table", "copied_set", "template")),
        ("table_tail", "may be unused; `bdatrace sanitize`"),
    ],
)
def test_what_is_uncertain_counts_only_when_strict(bug, case, doubt):
    trace = bdatrace.open(bug(case))
    result = trace.check()
    assert (result.findings, kinds(result.notes)) == ((), [DANGLING])
    assert doubt in result.notes[0].message
    assert trace.check(strict=True).findings == result.notes


@pytest.mark.parametrize(
    "case", ["unreachable", "unreachable_in_table", "cleared", "cycle", "relinked", "mended_after_submit"]
)
def test_a_stale_pointer_that_no_work_can_reach_is_no_bug(bug, case):
    trace = bdatrace.open(bug(case))
    assert trace.pointers()
    assert trace.check(strict=True) == bdatrace.CheckResult((), ())


@pytest.mark.parametrize(("case", "kind"), [("aliased", "aliased-addresses"), ("leaked", "leak")])
def test_aliases_and_leaks_are_always_notes(bug, case, kind):
    result = bdatrace.open(bug(case)).check(strict=True)
    assert (result.findings, kinds(result.notes)) == ((), [kind])


@pytest.mark.parametrize("name", ["linked_list", "linked_list_uvec2", "instances", "staging", "debug_channel"])
def test_the_samples_are_correct(captured, name):
    assert bdatrace.open(captured(sample(name))).check(strict=True).findings == ()


@pytest.mark.parametrize("case", ["list", "hidden", "late_write_event", "late_write_semaphore", "two_devices"])
def test_the_workloads_are_correct(captured, case):
    assert bdatrace.open(captured(workload(case))).check(strict=True).findings == ()


def test_the_inputs_of_an_acceleration_structure_are_checked(captured, edited):
    def spoil_the_scratch(records):
        calls_of(records, "vkCmdBuildAccelerationStructuresKHR")[0][3][0][-1] = 0x1000

    path = captured(sample("ray_query"), driver="lavapipe25")
    assert bdatrace.open(path).check(strict=True).findings == ()
    (finding,) = edited(path, spoil_the_scratch).check().findings
    assert finding.message.startswith("argument scratchData holds 0x1000")


def test_the_command_fails_only_for_findings(bug):
    found = cli("check", bug("freed"), "--json")
    (finding,) = json.loads(found.stdout)["findings"]
    assert (found.returncode, finding["kind"], type(finding["call"])) == (1, DANGLING, int)
    assert finding["address"] in finding["message"]
    noted = cli("check", bug("guessed"))
    assert (noted.returncode, noted.stdout.splitlines()[-1]) == (0, "0 findings, 1 note")
    assert cli("check", bug("guessed"), "--strict").returncode == 1
