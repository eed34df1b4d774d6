"""`at` with a recorded command, and how `dump` shows what commands are given."""

import copy
import json

import pytest

import bdatrace

from ..in_process import LIST, call_cli
from ..support import api_case, calls_of, environment


@pytest.fixture(scope="module")
def opened():
    with bdatrace.open(LIST) as trace:
        yield trace


def number_of(trace, command):
    return next(trace.calls(command)).number


def test_a_dispatch_stands_for_its_submit(opened):
    dispatch, submit = number_of(opened, "vkCmdDispatch"), number_of(opened, "vkQueueSubmit")
    assert opened.resolve(16, dispatch).at == opened.pointers(dispatch)[0].submit == submit
    assert opened.resolve(16, submit - 1).at == submit - 1
    before, at_dispatch = (
        bdatrace.extract_buffer(LIST, "result", at, env=environment()) for at in (submit - 1, dispatch)
    )
    assert (
        before
        != at_dispatch
        == bdatrace.read_buffer(LIST, "result", dispatch, as_type="uint", env=environment()).tobytes()
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["buffers"],
        ["pointers"],
        ["resolve", "0x10", "--json"],
        ["show", "result", "--as", "uint"],
        ["extract", "--buffer", "result", "-o", "-"],
        ["report", "-o", "-"],
    ],
)
def test_each_command_says_which_submit_it_took(opened, arguments):
    dispatch, submit = number_of(opened, "vkCmdDispatch"), number_of(opened, "vkQueueSubmit")
    command, *rest = arguments
    given, meant = (call_cli(command, LIST, *rest, "--at", at) for at in (f"call {dispatch}", submit))
    assert given.output == meant.output != b""
    assert f"the submit that first ran it, at call {submit}" in given.stderr and "--at" not in meant.stderr


def test_a_command_that_was_recorded_over_never_ran(opened, edited):
    def begin_again(records):
        (begin,), (end,) = calls_of(records, "vkBeginCommandBuffer"), calls_of(records, "vkEndCommandBuffer")
        records.insert(records.index(end), copy.deepcopy(begin))

    dispatch, trace = number_of(opened, "vkCmdDispatch"), edited(LIST, begin_again)
    assert trace.resolve(16, dispatch).at == dispatch
    assert "no submit in the trace ran" in call_cli("resolve", trace.path, "0x10", "--at", dispatch).stderr


def test_a_secondary_command_runs_with_its_primary(captured):
    with bdatrace.open(captured(api_case("carry_command_buffers"))) as trace:
        execution = next(trace.calls("vkCmdExecuteCommands"))
        inner = next(trace.calls("vkCmd*", object=execution.args["pCommandBuffers"][0]))
        submit = next(trace.calls("vkQueueSubmit*", first=execution.number, object=execution.args["commandBuffer"]))
        assert inner.number < execution.number and trace.resolve(16, inner).at == submit.number


def test_dump_names_pushed_pointers_and_all_stages(opened, edited):
    result = opened.buffer("result")
    pushed = b"\1\0\0\0" + (result.address + 16).to_bytes(8, "little") + b"\2\0\0\0"

    def push(records):
        (call,) = calls_of(records, "vkCmdPushConstants")
        call[3], call[-1] = 0x7FFF_FFFF, pushed

    arguments = "dump", edited(LIST, push).path, "--command", "vkCmdPushConstants"
    text = call_cli(*arguments).stdout
    assert "stageFlags=VK_SHADER_STAGE_ALL," in text
    assert f"pValues=<01000000 {result.address + 16:#x} (16 bytes into buffer 'result') 02000000>" in text
    shown = json.loads(call_cli(*arguments, "--json").stdout)["args"]
    assert (shown["stageFlags"], shown["pValues"]) == (["VK_SHADER_STAGE_ALL"], pushed.hex())


def test_dump_names_a_size_with_every_bit_set(edited):
    def map_everything(records):
        calls_of(records, "vkMapMemory")[0][4] = (1 << 64) - 1

    assert "size=VK_WHOLE_SIZE" in call_cli("dump", edited(LIST, map_everything).path).stdout
