"""When the recorder fails or lags, or cannot start, the program and the user's files come to no harm."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bdatrace

from .support import (
    BDATRACE,
    assert_proven,
    capture,
    capturing,
    cli,
    only_problem,
    program_of,
    replay,
    run,
    summary_of,
    workload,
)


def wait_until(condition):
    while not condition():
        time.sleep(0.01)


def test_a_killed_recorder_leaves_a_readable_trace_and_a_running_program(trace):
    with capturing(trace, workload("steady", 200)) as recorder:
        wait_until(lambda: recorder.stdout.readline() == "20\n")
        time.sleep(0.5)
        recorder.kill()
        output, errors = recorder.communicate()
    assert output.endswith("200\nsteady ok\n")
    assert errors == "bdatrace: the recorder has gone; the program goes on untraced\n"
    summary = summary_of(trace)
    assert (summary.complete, summary.commands["vkQueueSubmit"] >= 20) == (False, True)
    report = replay(trace, status=4)
    assert "cut short" in only_problem(report, "incomplete-trace")
    assert report["contents"]["matched"] >= 20


def test_memory_keeps_its_flag_after_the_recorder_has_gone(trace):
    """Memory without the flag would lie in the second window."""
    with capturing(trace, workload("steady", 100)) as recorder:
        recorder.stdout.readline()
        pid = program_of(recorder)
        recorder.kill()
        wait_until(lambda: recorder.stdout.readline() == "50\n")
        starts = [int(line.split("-")[0], 16) for line in Path(f"/proc/{pid}/maps").read_text().splitlines()]
    assert any(0x200000000000 <= start < 0x280000000000 for start in starts)
    assert not any(0x280000000000 <= start < 0x300000000000 for start in starts)


def test_commands_of_a_thread_that_has_gone_quiet_reach_the_file(trace):
    with capturing(trace, workload("record_then_sleep", 60)) as recorder:
        assert recorder.stdout.readline() == "ready\n"
        time.sleep(0.5)
        recorder.kill()
        recorder.wait()
    assert summary_of(trace).commands["vkCmdDispatch"] == 100


def test_a_recorder_killed_while_the_program_waits_for_it(trace):
    with capturing(trace, workload("steady", 300)) as recorder:
        recorder.stdout.readline()
        recorder.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        recorder.kill()
        output, errors = recorder.communicate()
    assert (output.endswith("steady ok\n"), errors.count("untraced")) == (True, 1)


def test_a_disk_that_fills(trace):
    finished = run(["prlimit", "--fsize=600000", *BDATRACE, "capture", "-o", trace, *workload("steady", 80)])
    assert (finished.returncode, finished.stdout.endswith("steady ok\n")) == (4, True)
    assert finished.stderr.count("untraced") == 1
    assert "it is incomplete" in finished.stderr
    assert not bdatrace.open(trace).complete


def test_a_disk_that_is_full():
    finished = cli("capture", "--force", "-o", "/dev/full", *workload("list"))
    assert (finished.returncode, finished.stdout) == (4, "list ok\n")
    assert "No space left on device" in finished.stderr


def test_the_program_waits_for_a_recorder_that_falls_behind(trace):
    def resident(pid):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096

    with capturing(trace, workload("upload", 512)) as recorder:
        wait_until(lambda: trace.exists() and trace.stat().st_size > 1 << 20)
        pid = program_of(recorder)
        recorder.send_signal(signal.SIGSTOP)
        before = resident(pid)
        time.sleep(1.5)
        assert 0 < resident(pid) < before + (64 << 20)
        recorder.send_signal(signal.SIGCONT)
        assert recorder.wait() == 0
    assert summary_of(trace).commands["vkQueueSubmit"] == 32
    assert trace.stat().st_size > 512 / 4 * (1 << 20), "a quarter of the bytes are random"


def test_an_existing_file_is_kept_unless_forced_and_replaced(trace, tmp_path):
    trace.write_text("mine")
    marker = tmp_path / "ran"
    refused = cli("capture", "-o", trace, "touch", marker)
    assert (refused.returncode, "--force" in refused.stderr, marker.exists()) == (2, True, False)
    assert cli("capture", "--force", "-o", trace, "nonesuch").returncode == 127
    assert cli("capture", "--force", "-o", trace, "true").returncode == 0
    assert trace.read_text() == "mine"
    assert summary_of(capture(trace, workload("empty"))).complete


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-o", "no/folder.bdat", "touch", "ran"], 2, "cannot write no/folder.bdat: No such file"),
        (["-o", ".", "touch", "ran"], 2, "it is a folder"),
        (["--working-dir", "nowhere", "touch", "ran"], 2, "nowhere is not a folder"),
        (["nonesuch"], 127, "cannot run nonesuch"),
        (["/etc/passwd"], 126, "Permission denied"),
        ([], 2, "PROGRAM"),
    ],
)
def test_what_cannot_work_is_reported_before_anything_starts(arguments, status, message, tmp_path):
    finished = cli("capture", *arguments, cwd=tmp_path)
    assert (finished.returncode, message in finished.stderr, list(tmp_path.iterdir())) == (status, True, [])


def test_the_default_name_and_the_working_directory(tmp_path):
    (tmp_path / "there").mkdir()
    finished = cli("capture", "--working-dir", "there", *workload("journal", 1), cwd=tmp_path, JOURNAL_FILE="journal")
    assert finished.returncode == 0
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")) == [
        "there",
        "there/journal",
        "workload.bdat",
    ]


def test_the_program_gets_its_environment_and_signals_as_they_were():
    ours = "XDG_CONFIG|BDATRACE|LD_PRELOAD=.*/libbdatrace_io.so$|ASAN_OPTIONS=verify_asan_link_order=0$"
    script = f"grep -E '^Sig(Blk|Ign)' /proc/self/status; ls /proc/self/fd; env | grep -vE '^({ours})' | sort"
    command = ["sh", "-c", script]
    variables = {"LANG": "C", "LC_ALL": ""}
    assert cli("capture", "--force", "-o", os.devnull, *command, **variables).stdout == run(command, **variables).stdout


def test_odd_paths(tmp_path):
    folder = tmp_path / "a b:é 字\udcff"
    folder.mkdir()
    (folder / "pro:gram 字").symlink_to(workload("list")[0])
    assert_proven(replay(capture(folder / "tra:ce é.bdat", [folder / "pro:gram 字", "list"], TMPDIR=folder)))


def shared_memory_of(pid):
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()[1:]]
    return [row for row in rows if int(row[4]) == pid]


def test_nothing_is_left_behind_even_by_a_kill_and_others_are_kept_out(trace, tmp_path):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    with capturing(trace, workload("until_signal"), TMPDIR=temporary) as recorder:
        assert recorder.stdout.readline() == "ready\n"
        pid = program_of(recorder)
        (memory,) = shared_memory_of(pid)
        assert memory[2].endswith("600")
        entries = Path(f"/proc/{pid}/environ").read_text().split("\0")
        path = next(entry for entry in entries if entry.startswith("BDATRACE_RECORDER=")).partition("=")[2]
        script = (
            "import os, socket, sys; os.setuid(int(sys.argv[2])); socket.socket(socket.AF_UNIX).connect(sys.argv[1])"
        )
        assert subprocess.run([sys.executable, "-c", script, path, str(os.getuid())]).returncode == 0
        if os.geteuid() == 0:
            assert "PermissionError" in run([sys.executable, "-c", script, path, 65534]).stderr
    wait_until(lambda: not shared_memory_of(pid))
    assert (list(temporary.iterdir()), os.path.exists(path)) == ([], False)
