"""What `capture` says names the true cause."""

import msgpack
import pytest

import bdatrace
from bdatrace.layer.answers import Answers

from .support import assert_proven, environment, replay, workload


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
    assert_proven(replay(trace))
