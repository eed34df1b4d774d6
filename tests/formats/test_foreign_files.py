"""What is not a trace gets one line that says what it is, and status 4, from every command."""

import os

import pytest
import zstandard

from bdatrace.cli._group import _COMMANDS

from ..support import cli, frame, run, workload
from .crafting import packed

READING_COMMANDS = [name for name in _COMMANDS if name not in ("capture", "doctor")]


def make_gfxr(path):
    variables = {"GFXRECON_CAPTURE_FILE": path, "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"}
    assert run(workload("empty"), VK_INSTANCE_LAYERS="VK_LAYER_LUNARG_gfxreconstruct", **variables).returncode == 0


def holding(data):
    return lambda path: path.write_bytes(data)


FILES = {
    "empty.bdat": (holding(b""), "is empty"),
    "folder": (os.mkdir, "is a folder"),
    "peer.gfxr": (make_gfxr, "is a GFXReconstruct capture"),
    "frame.rdc": (holding(b"RDOC\0\0\0\0\x02\x01\0\0" + bytes(64)), "is a RenderDoc capture"),
    "text.zst": (holding(frame(b"Some text.\n" * 99)), "is a zstd file, but not a bdatrace trace"),
    "newer.bdat": (holding(frame(packed([{"format": "bdatrace", "version": 3}]))), "newer format version 3"),
}
RARER_FILES = {
    "unchecked.zst": (holding(zstandard.compress(b"Some text.\n")), "is a zstd file, but not a bdatrace trace"),
    "notes.txt": (holding(b"Some text.\n"), "is not a bdatrace trace"),
    "pipe": (os.mkfifo, "is not a regular file"),
    "missing.bdat": (lambda path: None, "No such file"),
}


@pytest.mark.parametrize("name", FILES | RARER_FILES)
def test_one_line_says_what_the_file_is(tmp_path, name):
    path, (make, description) = tmp_path / name, (FILES | RARER_FILES)[name]
    make(path)
    output = tmp_path / "output"
    more = {
        "resolve": ["0x1000"],
        "show": ["1"],
        "diff": [path],
        "extract": ["--shaders", "-o", output],
        "trim": ["--frames", "1", "-o", output],
        "report": ["-o", output],
    }
    for command in READING_COMMANDS if name in FILES else ["info"]:
        finished = cli(command, path, *more.get(command, []))
        assert (finished.returncode, finished.stdout) == (4, ""), (command, finished.stderr)
        (line,) = finished.stderr.splitlines()
        assert description in line and name in line
        assert not output.exists()
