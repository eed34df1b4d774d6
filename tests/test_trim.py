"""`bdatrace trim`. test_api.py, test_clients.py and test_model.py cut each of their programs too."""

import json
import shutil

import pytest

import bdatrace
from bdatrace.analysis.state.structures import Fill, Structures
from bdatrace.analysis.state.work import Run, Work
from bdatrace.replayer.trimming.spans import without as spans_without
from bdatrace.replayer.trimming.structures import _with_ancestors

from .building import ROOT
from .gpus import as_gpu, radv
from .sanitizer.scenes import COPY, Scene
from .support import (
    api_case,
    assert_wholly_proven,
    calls_of,
    capture,
    cli,
    environment,
    read_records,
    replay,
    submit_count,
    summary_of,
    tagged,
    validation_messages,
    without,
    write_records,
)

GPU = as_gpu("device-local")


def trim(whole, cut, *flags, **options):
    """By default, to the last submit."""
    flags = flags if {"--frames", "--submits"} & {*flags} else ("--submits", submit_count(whole), *flags)
    finished = cli("trim", whole, *flags, "-o", cut, "--json", **options)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.fixture
def cube(captured, display):
    return captured(["vkcube", "--c", "260"], flags=("--prove", "all"), DISPLAY=display)


def test_frame_251_of_vkcube_is_the_same_picture(cube, trace, tmp_path):
    late = trim(cube, trace, "--frames", "251-252")
    shots = ("--screenshot-dir", tmp_path, "--screenshots")
    assert replay(trace, *shots, 1)["frames"] == {"checked": 2, "matched": 2}
    replay(cube, *shots, "250,251")
    first, before, same = ((tmp_path / f"frame_{number}.png").read_bytes() for number in (1, 250, 251))
    assert before != first == same
    early = trim(cube, tmp_path / "early.bdat", "--frames", "11-12")
    assert late["calls"] == early["calls"]
    assert "frames 251 to 252" in cli("info", trace).stdout


def test_a_cut_trace_can_be_cut_again_and_timed_apart_from_its_state(cube, trace, tmp_path):
    trim(cube, trace, "--frames", "100-110")
    trim(trace, tmp_path / "again.bdat", "--frames", "5-7")
    report = replay(tmp_path / "again.bdat", "--loop", 1)
    assert (report["frames"], len(report["timing"]["times"][0])) == ({"checked": 3, "matched": 3}, 3)


def streaming(folder, rounds, forgotten):
    """Each round has a new mesh, and destroys the last. The table's second pointer is to one of those."""
    scene = Scene(folder).pipeline(
        comp="""layout(buffer_reference, std430) buffer Table { Words meshes[]; };
        layout(push_constant) uniform Push { Table table; Words target; } push;
        void main() { push.target.w[0] += 1 + push.table.meshes[0].w[0] + push.table.meshes[1].w[0]; }"""
    )
    for number in range(rounds):
        scene.then("buffer", f"mesh{number}", 16).then("write", f"mesh{number}", 0, [number])
        scene.then("write", "data", 0, [f"mesh{number}"] * (2 if number <= forgotten else 1))
        if number:
            scene.then("destroy", f"mesh{number - 1}")
        scene.run("data", "out")
    return capture(folder / "whole.bdat", scene.command())


def test_a_dangling_pointer_is_still_explained_and_the_rest_of_the_past_is_forgotten(tmp_path, trace, monkeypatch):
    whole = streaming(tmp_path, 60, forgotten=7)
    monkeypatch.setattr("bdatrace.replayer.trimming.departed._MOST_RECENT", 5)
    bdatrace.trim(whole, trace, submits=59, env=environment())
    bdatrace.trim(whole, tmp_path / "early.bdat", submits=range(20, 21), env=environment())
    late, early = (summary_of(path).commands["vkCreateBuffer"] for path in (trace, tmp_path / "early.bdat"))
    assert late == early
    assert_wholly_proven(replay(trace))
    with bdatrace.open(whole) as before, bdatrace.open(trace) as after:
        assert {buffer.name: buffer.address for buffer in after.buffers}.items() < {
            buffer.name: buffer.address for buffer in before.buffers
        }.items()
        assert after.buffer("mesh55").destroyed
    (finding,) = bdatrace.sanitize(trace, env=environment()).findings
    assert (finding.kind, "'mesh7', which was destroyed" in finding.message) == ("dangling-pointer", True)


def test_the_proof_is_of_the_range_and_not_of_the_state(captured, trace, tmp_path):
    trim(captured(api_case("carry_device_local_pointers"), flags=("--prove", "all"), **GPU), trace, **GPU)
    records = read_records(trace)
    calls_of(records, "vkCmdDispatch")[-1][2] = 0
    assert replay(write_records(tmp_path / "idle.bdat", records), status=1, **GPU)["contents"]["matched"] < 1


@pytest.mark.parametrize(
    ("case", "restored_by"),
    [
        ("carry_image_layouts", "vkCmdCopyBufferToImage"),
        ("carry_depth_stencil", "vkCmdCopyBufferToImage"),
        ("carry_acceleration_structures", "vkCmdBuildAccelerationStructuresKHR"),
        ("carry_memory_bindings", "write"),
    ],
)
def test_state_is_restored_by_valid_calls_and_matters(captured, trace, tmp_path, case, restored_by):
    options = {"driver": "lavapipe25", **GPU}
    trim(captured(api_case(case), **options), trace, **options)
    validated = cli("replay", trace, "--validate", "--require-proof", **options)
    assert (validated.returncode, validation_messages(validated)) == (0, set())
    replay(trace, "--portable", "--require-proof", driver="lavapipe25")
    records = read_records(trace)
    restoring = calls_of(records, restored_by) if restored_by.startswith("vk") else tagged(records, restored_by)
    assert cli("replay", write_records(tmp_path / "lost.bdat", without(records, restoring)), **options).returncode


def test_a_count_from_before_the_cut_is_copied_as_it_was(captured, trace):
    """No digest covers a query's result."""
    whole = captured(api_case("carry_queries"))
    trim(whole, trace)
    assert validation_messages(cli("replay", trace, "--validate", "--timeout", 20)) == set()
    with bdatrace.open(trace) as opened:
        corrected = list(opened.calls("vkCmdUpdateBuffer"))[-1].args["dstBuffer"]
    counts, found = (bdatrace.extract_buffer(path, corrected, env=environment()) for path in (whole, trace))
    assert any(counts)
    assert found == counts


def test_signals_are_as_they_were(captured, trace):
    whole = captured(api_case("carry_synchronization"))
    trim(whole, trace)
    validated = cli("replay", trace, "--validate", "--timeout", 20)
    assert (validated.returncode, validation_messages(validated)) == (0, set())


def test_work_that_waits_for_the_range_becomes_part_of_it(captured, trace):
    whole = captured(api_case("carry_pending_submit"))
    assert "starts earlier than asked" in trim(whole, trace)["warnings"][0]


@pytest.mark.parametrize("case", ["carry_image_layouts", "carry_depth_stencil", "carry_acceleration_structures"])
def test_on_radv_every_address_is_kept(trace, case):
    """Nothing executes there, so the case fails its own check."""
    whole = trace.with_name("whole.bdat")
    cli("capture", "-o", whole, *api_case(case), **radv())
    trim(whole, trace, "--timeout", 20, **radv())
    report = replay(trace, "--timeout", 20, **radv())
    assert report["addresses"]["matched"] == report["addresses"]["checked"]
    assert report["addresses"]["checked"] or "structures" not in case


def test_a_gpus_trace_is_cut_on_another_driver(tmp_path, trace):
    scene = Scene(tmp_path).pipeline(comp=COPY).then("write", "before", 0, [42])
    whole = scene.run("before", "data", 0).run("data", "out", 0).trace()
    trim(whole, trace, "--portable")
    assert bdatrace.extract_buffer(trace, "out", portable=True, env=environment())[0] == 42
    assert replay(trace, **radv())["addresses"] == {"checked": 4, "matched": 4}


def test_a_version_1_trace(trace):
    whole = ROOT / "tests" / "traces" / "v1-shared-page.bdat"
    trim(whole, trace, "--submits", f"3-{submit_count(whole)}")
    assert replay(trace)["contents"]["matched"] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--submits", "5-2"], "count from 1"),
        (["--submits", "0"], "count from 1"),
        (["--submits", "1,3"], "not one range"),
        (["--submits", "1-9"], "end at 1; choose a range from 1 to 1"),
        (["--frames", "1"], "has no frames; use --submits"),
        ([], "either frames or submits"),
        (["--frames", "1", "--submits", "1"], "either frames or submits"),
        (["--submits", "1", "-o", "whole.bdat", "--force"], "is the trace itself"),
        (["--submits", "1", "-o", "kept"], "give --force"),
        (["--submits", "1", "-o", "no/folder"], "there is no folder"),
    ],
)
def test_wrong_usage_changes_nothing(tmp_path, flags, message):
    shutil.copy(ROOT / "tests" / "traces" / "v1-list.bdat", tmp_path / "whole.bdat")
    (tmp_path / "kept").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    finished = cli("trim", "whole.bdat", "-o", "new.bdat", *flags, cwd=tmp_path)
    assert (finished.returncode, message in finished.stderr) == (2, True), finished.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_spans():
    assert list(spans_without([(0, 10), (20, 30), (8, 12)], [(2, 3), (11, 21), (29, 40)])) == [
        (0, 2),
        (3, 11),
        (21, 29),
    ]


def test_a_state_that_has_already_diverged_is_reported(captured, trace):
    whole = captured(api_case("carry_queries"), flags=("--prove", "all"))
    records = read_records(captured(api_case("carry_memory_bindings"), flags=("--prove", "all")))
    tagged(records, "digest")[0][5] ^= 1
    assert trim(whole, trace)["warnings"] == []
    (warning,) = trim(write_records(trace.with_name("whole.bdat"), records), trace, "--force")["warnings"]
    assert "had already gone another way" in warning


def test_updates_that_take_turns_between_two_structures_leave_a_short_history():
    structures = Structures(Work())
    structures._apply_fill(Fill(0, Run(0, 0), "build", {}, target=1))
    for order in range(1, 100):
        structures._apply_fill(Fill(order, Run(order, 0), "update", {}, 1 + order % 2, 2 - order % 2, is_update=True))
    assert sorted(fill.order for fill in _with_ancestors(list(structures.fills.values()))) == [0, 1, 98, 99]
