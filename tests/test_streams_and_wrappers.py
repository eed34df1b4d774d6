"""`-o -`, what `report` may replace, and traces that come packed."""

import gzip
import io
import lzma
import os
import pty
import tarfile
import zipfile

import pytest
import zstandard

import bdatrace

from .in_process import LIST, call_cli, standard_output_to
from .support import cli, summary_of, workload


@pytest.fixture(autouse=True)
def nothing_is_named_dash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not (tmp_path / "-").exists()


@pytest.mark.parametrize("arguments", [["report"], ["trim", "--submits", "1"], ["extract", "--buffer", "result"]])
def test_standard_output_gets_what_a_file_would(tmp_path, arguments):
    assert call_cli(*arguments, LIST, "-o", "file").status == 0
    finished = call_cli(*arguments, LIST, "-o", "-")
    assert (finished.status, finished.output) == (0, (tmp_path / "file").read_bytes())
    assert "standard output" in finished.stderr


@pytest.mark.parametrize("command", ["capture", "sanitize"])
def test_a_program_does_not_print_into_its_trace(trace, command):
    program = ["sh", "-c", 'echo greeting; exec "$@"', "sh", *workload("empty")]
    finished = cli(command, "-o", "-", "--", *program, launcher=["sh", "-c", '"$@" | cat > "$0"', trace])
    assert summary_of(trace).complete and "greeting" in finished.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["extract", "--shaders", "-o", "-"], "separate files"),
        (["replay", "--screenshots", "1", "--screenshot-dir", "-"], "separate files"),
        (["trim", "--submits", "1", "-o", "-", "--json"], "leave out --json"),
    ],
)
def test_what_cannot_go_to_standard_output(arguments, cause):
    finished = call_cli(*arguments, LIST)
    assert (finished.status, finished.output) == (2, b"") and cause in finished.stderr


def test_no_trace_goes_to_a_terminal():
    ours, theirs = pty.openpty()
    with standard_output_to(theirs):
        with pytest.raises(bdatrace.UsageError, match="is a terminal"):
            bdatrace.trim(LIST, "-", submits=1)
        with pytest.raises(bdatrace.UsageError, match="is a terminal"):
            bdatrace.capture(["true"], "-")
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("held", [LIST.read_bytes(), b"<!DOCTYPE html><title>Mine</title>"], ids=["trace", "page"])
def test_a_report_replaces_only_a_report(trace, held):
    trace.write_bytes(held)
    assert call_cli("report", LIST, "-o", trace).status == 2
    with pytest.raises(bdatrace.UsageError, match="is no report"):
        bdatrace.report(LIST, trace)
    assert trace.read_bytes() == held
    assert call_cli("report", LIST, "-o", trace, "--force").status == 0
    trace.write_bytes(trace.read_bytes() + b"earlier")
    bdatrace.report(LIST, trace)
    assert trace.read_text().rstrip().endswith("</html>")


def test_a_gzipped_trace_opens(trace):
    packed = gzip.compress(LIST.read_bytes())
    trace.write_bytes(packed)
    for command in ("dump", "replay"):
        assert call_cli(command, trace) == call_cli(command, LIST)
    trace.write_bytes(packed[:-100])
    assert not summary_of(trace).complete
    trace.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(bdatrace.TraceError, match="is gzipped, and damaged"):
        bdatrace.open(trace)


def as_zip(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.bdat", data)
    return packed.getvalue()


def as_tar(data):
    member = tarfile.TarInfo("a.bdat")
    member.size = len(data)
    return member.tobuf() + data


@pytest.mark.parametrize(
    ("pack", "words"),
    [
        (as_zip, "is a zip archive"),
        (as_tar, "is a tar archive"),
        (lzma.compress, "is compressed with xz"),
        (zstandard.ZstdCompressor(write_checksum=True).compress, "compressed once more with zstd"),
        (lambda data: gzip.compress(as_tar(data)), "is gzipped, and what it holds is a tar archive"),
        (lambda data: gzip.compress(bytes(1 << 20)) * 65, "holds over 100 times its size"),
    ],
)
def test_another_wrapper_is_called_by_name(trace, pack, words):
    trace.write_bytes(pack(LIST.read_bytes()))
    with pytest.raises(bdatrace.TraceError, match=words):
        bdatrace.open(trace)
