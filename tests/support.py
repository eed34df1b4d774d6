"""Runs real programs and the real command line on real drivers."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import msgpack
import zstandard

from bdatrace.formats.reader import TraceFile

from .building import BUILD, ROOT, program

BDATRACE = [sys.executable, "-m", "bdatrace"]
UNSUPPORTED = 77

# `make test` installs all three. On Debian 13 the first two are the same driver.
DRIVERS = {
    "lavapipe": str(next(Path("/usr/share/vulkan/icd.d").glob("lvp_icd*.json"), "no lavapipe")),
    "lavapipe25": str(BUILD / "lavapipe-25" / "icd.json"),
    "swiftshader": "/usr/lib/chromium/vk_swiftshader_icd.json",
}


def environment(driver="lavapipe", **variables):
    assert Path(DRIVERS[driver]).exists(), f"{driver} is not installed; `make test` installs it"
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("VK_", "BDATRACE_", "DISPLAY"))}
    return clean | {"VK_ICD_FILENAMES": DRIVERS[driver]} | {name: str(value) for name, value in variables.items()}


def ordinary_user():
    """A `launcher` that takes root's privileges away. The user stays the same, and so can still read the checkout."""
    return ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def without_userfaultfd():
    """A `launcher` under which userfaultfd is denied, as it is in a container."""
    return [program("without_userfaultfd")]


def run(command, driver="lavapipe", cwd=None, launcher=(), **variables):
    """Upper-case keywords are environment variables, here and below. `launcher` goes in front of the command."""
    return subprocess.run(
        [str(part) for part in (*launcher, *command)],
        env=environment(driver, **variables),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="backslashreplace",
        timeout=200,
    )


def cli(*arguments, **options):
    finished = run([*BDATRACE, *arguments], **options)
    assert "Traceback" not in finished.stderr, finished.stderr
    return finished


def workload(case, *size):
    return [program("workload"), case, *map(str, size)]


def api_case(case):
    return [program("api"), case]


def feature_case(case):
    return [program("features"), case]


def sample(name):
    return [sys.executable, str(ROOT / "samples" / f"{name}.py")]


def capture(trace, command, status=0, flags=(), **options):
    finished = cli("capture", "--force", *flags, "-o", trace, "--", *command, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return Path(trace)


def replay(trace, *flags, status=0, **options):
    """Returns what `--json` prints."""
    finished = cli("replay", trace, "--json", *flags, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return json.loads(finished.stdout)


@contextlib.contextmanager
def capturing(trace, command, **variables):
    """A capture that runs on, in a process group that is killed afterwards."""
    # A shell has its background jobs ignore Ctrl-C, and the tests may be one.
    arguments = ["env", "--default-signal=INT", *BDATRACE, "capture", "--force", "-o", str(trace), "--", *command]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=environment(**variables), process_group=0, **pipes) as recorder:
        try:
            yield recorder
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(recorder.pid, signal.SIGKILL)


def program_of(recorder):
    """The process id of the program, which is the recorder's last child."""
    return int(Path(f"/proc/{recorder.pid}/task/{recorder.pid}/children").read_text().split()[-1])


def summary_of(trace):
    with contextlib.closing(TraceFile(trace)) as file:
        return file.summary


def submit_count(trace):
    return sum(count for name, count in summary_of(trace).commands.items() if name.startswith("vkQueueSubmit"))


def assert_proven(report):
    """That the replay checked both addresses and contents, and all matched."""
    assert report["problems"] == []
    assert report["addresses"]["matched"] == report["addresses"]["checked"] > 0
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0


def assert_wholly_proven(report):
    """As `assert_proven`, and that no contents were taken from the trace on trust."""
    assert_proven(report)
    assert report["contents"]["unproven"] == 0


def validation_messages(finished):
    """The names of the messages that the Khronos validation layer printed."""
    output = finished.stdout + finished.stderr
    return set(re.findall(r"Validation (?:Error|Warning|Performance Warning): \[ ([\w-]+) \]", output))


def only_problem(report, kind):
    (problem,) = report["problems"]
    assert problem["kind"] == kind, problem
    return problem["message"]


def read_records(trace):
    """By zstandard and msgpack alone."""
    with open(trace, "rb") as file:
        return list(msgpack.Unpacker(zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)))


def frame(data):
    return zstandard.ZstdCompressor(write_checksum=True).compress(data)


def write_records(trace, records):
    """A trace with fresh checksums: the header and the schema in one frame, the rest in another."""
    packed = [msgpack.packb(record) for record in records]
    Path(trace).write_bytes(frame(b"".join(packed[:3])) + frame(b"".join(packed[3:])))
    return Path(trace)


def tagged(records, tag):
    return [record for record in records[1:] if record[0] == tag]


def without(records, *groups):
    """All but these very records."""
    removed = {id(record) for group in groups for record in group}
    return [record for record in records if id(record) not in removed]


def calls_of(records, name):
    """The records of one command, which may be changed in place."""
    return tagged(records, [command[0] for command in records[1][2]].index(name))
