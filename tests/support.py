"""Runs real programs and the real command line on real drivers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import msgpack
import zstandard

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


def run(command, driver="lavapipe", cwd=None, **variables):
    """Upper-case keywords are environment variables, here and below."""
    return subprocess.run(
        [str(part) for part in command],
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


def sample(name):
    return [sys.executable, str(ROOT / "samples" / f"{name}.py")]


def capture(trace, command, status=0, **options):
    finished = cli("capture", "--force", "-o", trace, "--", *command, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return Path(trace)


def replay(trace, *flags, status=0, **options):
    """Returns what `--json` prints."""
    finished = cli("replay", trace, "--json", *flags, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return json.loads(finished.stdout)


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


def calls_of(records, name):
    """The records of one command, which may be changed in place."""
    return tagged(records, [command[0] for command in records[1][2]].index(name))
