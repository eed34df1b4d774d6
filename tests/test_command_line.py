"""What the command line loads, and its way out of a closed pipe."""

import os
import subprocess

from .support import BDATRACE, cli, environment, workload


def test_capture_and_replay_load_no_analysis(trace):
    for arguments in (["capture", "-o", trace, *workload("empty")], ["replay", trace]):
        finished = cli(*arguments, PYTHONPROFILEIMPORTTIME=1)
        loaded = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
        assert finished.returncode == 0 and "click" in loaded
        assert not loaded & {"numpy", "PIL", "bdatrace.analysis.trace"}


def test_a_failed_replay_keeps_its_status_when_nobody_reads(captured):
    read_end, write_end = os.pipe()
    os.close(read_end)
    arguments = [*BDATRACE, "replay", captured(workload("list")), "--no-opaque-addresses", "--json"]
    finished = subprocess.run(arguments, env=environment(), stdout=write_end, stderr=subprocess.PIPE, text=True)
    os.close(write_end)
    assert (finished.returncode, len(finished.stderr.splitlines())) == (1, 1)
