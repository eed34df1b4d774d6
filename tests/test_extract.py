"""`bdatrace extract`."""

import pytest

import bdatrace

from .support import (
    cli,
    environment,
    sample,
    workload,
)


def test_a_buffer_before_and_after_the_work(captured, tmp_path):
    trace = captured(sample("linked_list"))
    submit = next(bdatrace.open(trace).calls("vkQueueSubmit")).number
    assert bdatrace.extract_buffer(trace, "result", submit - 1, env=environment()) == bytes(8)
    assert cli("extract", trace, "--buffer", "result", "--at", submit, "-o", tmp_path / "out").returncode == 0
    assert list(memoryview((tmp_path / "out").read_bytes()).cast("I")) == [96, 299536]


def test_memory_that_the_host_never_mapped(captured):
    trace = captured(sample("staging"))
    opened = bdatrace.open(trace)
    mapped = {call.args["memory"] for call in opened.calls("vkMapMemory")}
    hidden = [buffer for buffer in opened.buffers if buffer.memory not in mapped]
    contents = [bdatrace.extract_buffer(trace, buffer.id, env=environment()) for buffer in hidden]
    assert [len(data) for data in contents] == [buffer.size for buffer in hidden]
    words = {word for data in contents for word in memoryview(data[: len(data) // 8 * 8]).cast("Q")}
    assert any(opened.resolve(word) for word in words)


def test_shaders(captured, tmp_path):
    trace = captured(workload("list"))
    assert cli("extract", trace, "--shaders", "-o", tmp_path).returncode == 0
    files = sorted(path.read_bytes() for path in tmp_path.glob("*.spv"))
    assert files == sorted(shader.code for shader in bdatrace.open(trace).shaders())
    assert files[0].startswith(b"\x03\x02\x23\x07")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--buffer", "nonesuch"], "has no buffer"),
        (["--buffer", "result", "--at", 1], "choose a call from"),
        ([], "either"),
    ],
)
def test_wrong_usage(captured, tmp_path, flags, message):
    finished = cli("extract", captured(workload("list")), *flags, "-o", tmp_path / "out")
    assert (finished.returncode, message in finished.stderr, (tmp_path / "out").exists()) == (2, True, False)
