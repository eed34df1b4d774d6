import json

import pytest

import bdatrace

from ..support import cli, environment


def shown(*arguments, **options):
    finished = cli("show", *arguments, **options)
    assert finished.returncode == 0, finished.stderr
    return [" ".join(line.split()) for line in finished.stdout.splitlines()], finished.stderr


def test_a_buffer_is_shown_through_the_shaders_struct(twin):
    lines, notes = shown(twin("cast", "bad"), "scene")
    assert "as Scene" in lines[0] and not notes
    assert "the start of buffer 'gone', which was destroyed" in lines[3]
    assert {"112 items[1].position (1.0, 0.5, -2.0)", "124 items[1].id -1", "160 items[1].turn[1] (0.0, 0.0, 0.0)"} < {
        *lines
    }
    assert any(
        line.startswith("224 items[2].counter 0x") and "8 bytes into buffer 'counters'" in line for line in lines
    )


def test_the_library_gives_a_structured_array(twin):
    path = twin("cast", "good")
    (scene,) = bdatrace.read_buffer(path, "scene", env=environment())
    items = bdatrace.read_buffer(path, "scene", as_type="Item", env=environment())
    assert (items.dtype.itemsize, [items.dtype.fields[name][1] for name in items.dtype.names]) == (
        96,
        [0, 12, 16, 32, 80],
    )
    assert items["id"].tolist() == scene["items"]["id"].tolist() == [0, -1, -2]
    assert items["counter"][0] == scene["total"] == bdatrace.open(path).buffer("counters").address
    assert items["turn"]["value"].shape == (3, 3, 3)


def test_what_shaders_wrote_is_shown_as_of_the_call(twin):
    path = twin("reused", "good")
    first, second = (call.number for call in bdatrace.open(path).calls("vkQueueSubmit"))
    counts = [bdatrace.read_buffer(path, "moved", at, env=environment())["at"][0] for at in (first, second)]
    assert counts == [0, 1]


def test_a_descriptor_gives_the_type_and_the_range(bug):
    records = json.loads(cli("show", bug("table"), "table", "--json").stdout)["records"]
    assert [record["offset"] for record in records] == list(range(256, 384, 16))
    assert (records[1]["value"]["values"]["former"]["name"], records[1]["value"]["unused"]) == ("gone", None)


def test_nodes_are_shown_where_pointers_lead(bug):
    lines, _ = shown(bug("cycle"), "list")
    assert [line.split()[:2] for line in lines[3::2]] == [["0", "[0].next"], ["16", "[1].next"]]


def test_without_a_replay_the_trace_gives_the_bytes(twin):
    lines, note = shown(twin("null", "bad"), "list", VK_ICD_FILENAMES="/no/driver.json")
    assert lines[3:] == ["0 values null", "8 size 0"] and "without what shaders wrote" in note
    trace, no_driver = twin("null_in_memory", "bad"), environment(VK_ICD_FILENAMES="/no/driver.json")
    with pytest.warns(UserWarning, match="no replay got to call"):
        assert bdatrace.read_buffer(trace, "list", env=no_driver)["size"] == [1]


def test_long_output_is_cut_short(bug):
    lines, _ = shown(bug("long_list"), "list", "--as", "uvec4")
    assert len(lines) < 50 and lines[-3:] == ["[32..8191] ...", "", "There is more, which --all or --json prints."]
    assert len(shown(bug("long_list"), "list", "--as", "uvec4", "--all")[0]) == 3 + 8192


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["idle"], "no shader is seen to read buffer 'idle'; give --as with a struct of the shaders (Arguments, List"),
        (["list", "--as", "vec9"], "a plain type such as uint"),
        (["list", "--at", "1"], "choose a call from"),
        (["nothing"], "`bdatrace buffers` lists them"),
    ],
)
def test_a_refusal_says_what_to_do(twin, arguments, remedy):
    refused = cli("show", twin("in_flight", "good"), *arguments)
    assert refused.returncode == 2 and remedy in refused.stderr


def test_several_types_are_offered(bug):
    assert "choose one with --as: Node#1, Node#2" in cli("show", bug("relinked_blindly"), "list").stderr
    assert "as Node#2" in shown(bug("relinked_blindly"), "list", "--as", "Node#2")[0][0]


def test_a_name_stays_text(bug):
    path = bug("odd_name")
    assert "\033" not in cli("show", path, bdatrace.open(path).buffers[0].id).stdout
