"""What `capture` says names the true cause."""

import signal

import msgpack
import pytest

import bdatrace
from bdatrace.cli._advice import advice_after
from bdatrace.layer.answers import Answers

from .support import assert_proven, cli, environment, read_records, replay, tagged, workload, write_records


@pytest.mark.parametrize("earlier_notes", [0, 300])
@pytest.mark.parametrize(("command", "status"), [(["list"], 4), (["die_exit", 1], 9)])
def test_a_missed_write_fails_the_capture_and_the_trace_replays(command, status, earlier_notes, trace, monkeypatch):
    notes = [["note", "unknown-struct", f"struct {number}"] for number in range(earlier_notes)]
    pending = [b"".join(map(msgpack.packb, [*notes, ["note", "missed-write", "a write was missed"]]))]
    opaque_records = Answers.opaque_records
    monkeypatch.setattr(
        Answers, "opaque_records", lambda *given: opaque_records(*given) + (pending.pop() if pending else b"")
    )
    result = bdatrace.capture(workload(*command), trace, env=environment())
    assert (result.status, result.warnings[-1]) == (status, "a write was missed")
    assert list(advice_after(result)) == []
    assert_proven(replay(trace))


@pytest.mark.parametrize(
    ("command", "status", "words", "advice"),
    [
        (["die_in_submit", 1], 128 + signal.SIGSEGV, "was killed by SIGSEGV", "bdatrace check"),
        (["die_exit", 1], 9, "exited with status 9", "bdatrace check"),
        (["killed", 1], 128 + signal.SIGKILL, "was killed by SIGKILL", "bdatrace replay"),
        (["die_segv", 0], 128 + signal.SIGSEGV, "was killed by SIGSEGV", None),
        (["die_exit", 0], 9, "exited with status 9", None),
    ],
)
def test_how_the_program_ended_and_what_to_try(command, status, words, advice, tmp_path):
    finished = cli("capture", "-o", "a b.bdat", *workload(*command), cwd=tmp_path)
    assert (finished.returncode, f"the program {words}" in finished.stderr) == (status, True)
    assert f"`{advice} 'a b.bdat'`" in finished.stderr if advice else "try" not in finished.stderr
    assert ("bad pointer" in finished.stderr) == (advice == "bdatrace check")


@pytest.mark.parametrize(("ending", "words"), [("kill -SEGV $$", "killed by SIGSEGV"), ("exit 139", "with status 139")])
def test_a_launcher_that_fails(ending, words, trace):
    finished = cli("capture", "-o", trace, "sh", "-c", f'"$@"; {ending}', "sh", *workload("empty"))
    assert (finished.returncode, words in finished.stderr, "bad pointer" in finished.stderr) == (139, True, False)


def advice_for(trace):
    """As if a launcher had failed after it."""
    recorded = bdatrace.CapturedTrace(str(trace), 1, ("app",), 1, 1, complete=True)
    return " ".join(advice_after(bdatrace.CaptureResult(1, (recorded,), (), complete=True)))


def test_a_bad_pointer_takes_a_program_that_failed_and_shaders_with_pointers(captured, display, trace):
    assert advice_for(captured(workload("list"))) == ""
    for command, is_plausible in [(workload("list"), True), (["vkcube", "--c", "3"], False)]:
        records = read_records(captured(command, DISPLAY=display))
        tagged(records, "end")[0][1]["status"] = 1
        assert ("bad pointer" in advice_for(write_records(trace, records))) == is_plausible
