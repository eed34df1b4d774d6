"""Numbers, addresses and names are taken as they were printed, by us or by other tools."""

import json

import pytest

import bdatrace
from bdatrace.analysis.address_text import pasted_addresses
from bdatrace.analysis.keys import find_ids
from bdatrace.formats.arguments import Typed
from bdatrace.formats.numbers import CALL, FRAME, THREAD, timeout_seconds

from .in_process import LIST, call_cli
from .support import calls_of, read_records, write_records

ADDRESS = 0x7F12_A4C0_1000
NAMES = {5: "rock", 7: "9", 9: "twin", 11: "twin", 13: "42", 15: "buffer 5", 17: "'quoted'", 19: "a\nb"}


@pytest.mark.parametrize("text", ["3866", "3,866", "3_866", "#3866", " call 3,866: ", "Call #3866,", "3,866 calls"])
def test_a_number(text):
    assert CALL.number(text) == 3866


@pytest.mark.parametrize("given", ["", "38,66", "1.5", "1.000", "t1", "frame 3", "0", "-1", "9" * 5000, 1.5, True])
def test_what_is_no_call(given):
    with pytest.raises(bdatrace.UsageError, match="call"):
        CALL.number(given)


def test_threads_and_seconds():
    assert [THREAD.number(text) for text in ("t2", "T2", "thread 2")] == [2, 2, 2]
    assert [timeout_seconds(text) for text in ("2.5", "2.5 s", "1,000")] == [2.5, 2.5, 1000]


@pytest.mark.parametrize(
    ("given", "spans"),
    [
        ("1,5-9", [(1, 1), (5, 9)]),
        ("1, 5 - 9,", [(1, 1), (5, 9)]),
        ("3,866", [(3, 3), (866, 866)]),
        ("1,000", [(1000, 1000)]),
        ("frame 3,866", [(3866, 3866)]),
        ("1,250-1,260, 7", [(1250, 1260), (7, 7)]),
        ("frames 1,250 to 1,260", [(1250, 1260)]),
        (4, [(4, 4)]),
        ([1, range(5, 10), "12..13"], [(1, 1), (5, 9), (12, 13)]),
        (range(1, 5, 2), [(1, 1), (3, 3)]),
    ],
)
def test_a_list_of_frames(given, spans):
    assert FRAME.spans(given) == spans


def test_commas_that_could_group_thousands():
    assert FRAME.span("3,866") == (3866, 3866)
    assert FRAME.other_reading("3,866") == [(3866, 3866)]
    assert FRAME.other_reading("3, 866") is FRAME.other_reading("1,000") is None


@pytest.mark.parametrize(
    "text",
    [
        "0x7f12a4c01000ULL",
        "0x7f12'a4c0'1000ul",
        "7F12A4C01000h",
        "[0x7f12a4c01000]",
        "<0x7f12a4c01000>,",
        '"0x7f12a4c01000",',
        "~0x7f12a4c01000.",
        "(void *) 0x7f12a4c01000",
        "deviceAddress=0x7f12a4c01000",
        f"{ADDRESS:,}",
        f"{ADDRESS:,},",
        f"{ADDRESS:,}".replace(",", " "),
        f"{ADDRESS}ull",
        "uvec2(0xa4c01000u, 0x7f12u)",
        f"UVEC2( {0xA4C01000}, {0x7F12} );",
        f"ivec2({0xA4C01000 - (1 << 32)}, {0x7F12})",
    ],
)
def test_an_address(text):
    (address,) = pasted_addresses(text)
    assert [reading.number for reading in address.readings] == [ADDRESS]


@pytest.mark.parametrize("given", ["[]", "0x10 + 8", "0x10.8", "uvec2(1)", "uvec2(0x100000000, 1)", -1, 1 << 64, 1.0])
def test_what_is_no_address(given):
    with pytest.raises(bdatrace.UsageError, match=r"is not a (64-bit address|32-bit number)"):
        pasted_addresses(given)


def test_several_addresses():
    with bdatrace.open(LIST) as trace:
        first, second = (buffer.address + 8 for buffer in trace.buffers[:2])
        text = f"[{first:#x},{second:#x}]"
        assert [found.address for found in trace.resolve([text, 16])] == [first, second, 16]
        with pytest.raises(bdatrace.UsageError, match="holds 2 addresses"):
            trace.resolve(text)
    alone = [json.loads(call_cli("resolve", LIST, hex(one), "--json").stdout) for one in (first, second)]
    together = call_cli("resolve", LIST, f"{first:#x},", f"{second:,}", "--json")
    assert (together.status, json.loads(together.stdout)) == (0, alone)
    with_a_stray = call_cli("resolve", LIST, text, "0x10")
    assert (with_a_stray.status, len(with_a_stray.stdout.splitlines())) == (1, 3)


@pytest.mark.parametrize(
    ("key", "ids", "warning"),
    [
        *((key, [5], "") for key in (5, "5", "#5", "rock", "'rock'", "buffer 'rock',", "buffer 5 'ro...'", "src=#5")),
        ("twin", [9, 11], ""),
        ("buffer 'twin' (id 11)", [11], ""),
        ("buffer 11 'twin'", [11], ""),
        ("'quoted'", [17], ""),
        ("a\\nb", [19], ""),
        ("image 5", [], ""),
        (42, [], ""),
        (Typed("42"), [13], ""),
        (Typed("#9"), [9], ""),
        (Typed("'9'"), [7], ""),
        (Typed("9"), [9], "also the name of buffer 7"),
        ("9", [7], "read as the name of buffer 7"),
        ("buffer 5", [15], "read as the name of buffer 15"),
    ],
)
def test_an_id_or_a_name(caplog, key, ids, warning):
    assert find_ids(key, "buffer", NAMES, NAMES.__contains__) == ids
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_calls_by_an_object_however_it_is_given():
    with bdatrace.open(LIST) as trace:
        buffer = trace.buffer("result")
        keys = buffer.id, buffer, "result", f"#{buffer.id}", str(buffer)
        (numbers,) = {tuple(call.number for call in trace.calls(object=key)) for key in keys}
    assert numbers[0] == buffer.created
    dumped = call_cli("DUMP", LIST, "--object", buffer, "--thread", "t1", "--calls", "#1 to 1,000", "--command", "VK*")
    assert tuple(int(line.split()[0]) for line in dumped.stdout.splitlines()) == numbers


def test_the_kind_before_an_id_or_a_name_counts(trace):
    with bdatrace.open(LIST) as opened:
        (shader,) = opened.shaders()
        pipeline = next(opened.calls("vkCreateComputePipelines")).args["pPipelines"][0]
    records = read_records(LIST)
    (naming,) = calls_of(records, "vkSetDebugUtilsObjectNameEXT")
    place = records.index(naming)
    records[place:place] = [[*naming[:2], [*naming[2][:-2], named, "twin"], 0] for named in (shader.id, pipeline)]
    with bdatrace.open(write_records(trace, records)) as opened:
        for key in (f"compute shader {shader.id}", f"closest-hit shader {shader.id} 'twin'"):
            assert next(opened.calls(object=key)).name == "vkCreateShaderModule"
        with pytest.raises(bdatrace.UsageError, match="has no object"):
            opened.calls(object=f"buffer {shader.id}")
        with pytest.raises(bdatrace.UsageError, match="2 objects are named"):
            opened.calls(object="twin")
        assert opened._object_id("pipeline 'twin'") == pipeline


def test_a_shader_to_replace_as_the_sanitizer_names_it(tmp_path):
    with bdatrace.open(LIST) as opened:
        (shader,) = opened.shaders()
    (tmp_path / "same.spv").write_bytes(shader.code)
    assert call_cli("replay", LIST, "--replace-shader", f"compute shader {shader.id}={tmp_path}/same.spv").status == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["dump", "--object", "4242"],
        ["check", "--ignore", "LEAK:4242"],
        ["show", "4242", "--as", "UINT"],
        ["extract", "--buffer", "4242", "-o", "-"],
        ["replay", "--ignore-buffer", "4242", "--contents", "WARN"],
    ],
)
def test_a_buffer_whose_name_is_a_number(trace, arguments):
    records = read_records(LIST)
    for call in calls_of(records, "vkSetDebugUtilsObjectNameEXT"):
        call[2][-1] = "4242" if call[2][-1] == "result" else call[2][-1]
    command, *rest = arguments
    finished = call_cli(command, write_records(trace, records), *rest)
    assert finished.status == 0 and finished.output, finished.stderr
