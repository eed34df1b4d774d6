"""Nothing passes in silence: a cut trace, a failed result, a wrong argument or a wrong variable."""

import json

import pytest

import bdatrace
from bdatrace.layer.settings import with_checked_settings

from .in_process import FRAMES, LIST, call_cli
from .support import cli, environment, read_records, tagged, without, workload, write_records


@pytest.mark.parametrize("missing", [5, 50_000])
def test_a_cut_trace_never_passes(trace, missing):
    trace.write_bytes(LIST.read_bytes()[:-missing])
    for arguments in (["check", trace], ["diff", trace, LIST], ["diff", LIST, trace], ["sanitize", trace]):
        finished = call_cli(*arguments, "--json")
        assert finished.status == json.loads(finished.stdout)["status"] == 4
    assert "the rest is missing" in call_cli("check", trace).stdout
    assert "equal" not in call_cli("diff", trace, trace).stdout
    with bdatrace.open(trace) as opened:
        for result in (opened.check(), bdatrace.diff(trace, trace), bdatrace.replay(trace, env=environment())):
            assert (bool(result), result.ok, result.status) == (False, False, 4)


def test_what_is_taken_from_a_cut_trace_comes_with_a_warning(trace, tmp_path):
    trace.write_bytes(LIST.read_bytes()[:-5])
    for what in (["--buffer", "result"], ["--shaders"]):
        finished = cli("extract", trace, *what, "-o", tmp_path / what[0])
        assert (finished.returncode, finished.stderr.count("is incomplete")) == (0, 1)
    trace.write_bytes(FRAMES.read_bytes()[:-5])
    with bdatrace.open(trace) as opened:
        image = next(opened.calls("vkCreateImage")).args["pImage"]
    assert "is incomplete" in cli("extract", trace, "--image", image, "-o", tmp_path / "image").stderr


@pytest.mark.parametrize(
    "arguments", [["show", "x"], ["dump", "--object", "x"], ["extract", "--image", "x", "-o", "-"]]
)
def test_an_object_may_be_missing_because_of_the_cut(trace, arguments):
    trace.write_bytes(LIST.read_bytes()[:-5])
    assert "is incomplete, and up to call 108 it has no" in call_cli(arguments[0], trace, *arguments[1:]).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["check", LIST, "--ignore", "dangling-pointer:"], 2, "names no buffer"),
        (["extract", LIST, "--shaders", "-o", ""], 2, "folder for the shaders is empty"),
        (["sanitize", "vkcube", "--c", "1"], 2, "put -- before it"),
        (["sanitize", "/bin/true"], 2, "put -- before it"),
        (["replay", LIST, "--screenshots", "1"], 0, "has no frames"),
        (["replay", FRAMES, "--screenshots", "251"], 0, "counts its frames from 1 again"),
        (["replay", LIST, "--screenshot-dir", "shots"], 0, "does nothing without --screenshots"),
    ],
)
def test_a_message_names_its_own_cause(arguments, status, words):
    finished = call_cli(*arguments)
    assert (finished.status, words in finished.stderr) == (status, True), finished.stderr


def test_the_program_is_not_its_own_output(tmp_path):
    program = tmp_path / "run.sh"
    program.write_text("#!/bin/sh\n")
    program.chmod(0o755)
    with pytest.raises(bdatrace.UsageError, match="is the program itself"):
        bdatrace.capture(["./run.sh"], program, force=True, working_dir=tmp_path)


def test_a_report_fails_if_its_sanitizer_cannot_start(tmp_path):
    page = tmp_path / "page.html"
    assert call_cli("report", LIST, "--sanitize", "-o", page, VK_ICD_FILENAMES="/none").status == 5
    assert page.exists()


def test_replacing_another_picture_is_said(tmp_path):
    (tmp_path / "frame_1.png").write_text("another")
    first, second = (
        bdatrace.replay(FRAMES, screenshots=1, screenshot_dir=tmp_path, env=environment()).warnings for _ in range(2)
    )
    assert ["was replaced" in "".join(warnings) for warnings in (first, second)] == [True, False]


def test_prove_all_is_not_suggested_for_a_trace_that_has_it(trace):
    write_records(trace, without(records := read_records(FRAMES), tagged(records, "frame")))
    (problem,) = bdatrace.replay(trace, require_proof=True, env=environment()).problems
    assert "was captured with --prove all" in problem.message


def test_a_result_is_true_only_for_success(trace):
    with bdatrace.open(LIST) as opened:
        assert opened.check() and bdatrace.diff(LIST, LIST)
    assert not bdatrace.diff(LIST, FRAMES)
    assert not bdatrace.CheckResult((bdatrace.Finding("leak", 1, "words"),), ())
    assert bdatrace.capture(workload("empty"), trace, env=environment(), prove="ALL")
    without_vulkan = bdatrace.capture(["true"], trace, force=True)
    assert (bool(without_vulkan), without_vulkan.status) == (False, 0)


def test_screenshots_as_text(tmp_path):
    result = bdatrace.replay(FRAMES, screenshots="1,2-2", screenshot_dir=tmp_path, env=environment())
    assert result and len(result.screenshots) == 2


REPLAYING = {"gpu": "first", "timeout": "soon", "env": {"A": 1}, "progress": 3}
AT_A_CALL = {"at": 1.5, "portable": "no", **REPLAYING}
# For each function, arguments that work, and then a wrong value for each argument.
FUNCTIONS = {
    "open": ({"path": LIST}, {"path": None}),
    "capture": (
        {"command": ["true"]},
        {"command": ["true", 1], "output": 1, "force": "no", "working_dir": 1, "env": ["A=b"], "prove": True},
    ),
    "replay": (
        {"path": LIST},
        {"path": 3, "screenshots": 1.5, "screenshot_dir": 1, "contents": None, "ignore_buffers": [1.5], "loop": 1.5}
        | {"replace_shaders": ["a.spv"], "validate": "no", **REPLAYING},
    ),
    "sanitize": ({"path": LIST}, {"ignore": [1], "on_finding": 1, **REPLAYING}),
    "extract_buffer": ({"path": LIST, "buffer": "result"}, {"buffer": None, **AT_A_CALL}),
    "extract_image": ({"path": FRAMES, "image": 1}, {"image": [], "level": "top", "layer": 0.5, **REPLAYING}),
    "read_buffer": ({"path": LIST, "buffer": "result"}, {"as_type": int, **AT_A_CALL}),
    "trim": ({"path": LIST, "output": "new", "submits": 1}, {"output": "", "submits": 1.5, **REPLAYING}),
    "report": ({"path": LIST, "output": "new"}, {"output": None, "at": "end", "sanitized": True, "force": "no"}),
    "diff": ({"first": LIST, "second": LIST}, {"second": 2, "limit": "ten", "progress": 3}),
}
METHODS = {
    "buffer": ({}, {"key": 1.5}),
    "name_of": ({}, {"object_id": []}),
    "calls": ({}, {"command": 7, "first": "x", "last": 1.5, "thread": 0, "frame": [1], "object": "no such name"}),
    "resolve": ({"address": 16}, {"address": None, "at": -1}),
    "pointers": ({}, {"at": "end", "nulls": "no"}),
    "check": ({}, {"strict": ["leak"], "ignore": 3}),
}


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_wrong_argument_is_a_usage_error(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    right, wrong = (FUNCTIONS | METHODS)[name]
    with bdatrace.open(LIST) as trace:
        for argument, value in wrong.items():
            with pytest.raises(bdatrace.UsageError):
                getattr(trace if name in METHODS else bdatrace, name)(**right | {argument: value})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        ("BDATRACE_PROVE", "some or all"),
        ("BDATRACE_WRITE_TRACKING", "kernel or compare"),
        ("BDATRACE_EXACT_MAPPINGS", "1, on"),
        ("BDATRACE_ADDRESS_LAYER", "0, off"),
        ("BDATRACE_ADDRESS_MODE", "capture, replay"),
        ("BDATRACE_ADDRESS_TEST", "non-coherent"),
        ("_BDATRACE_COMPLETE", "bash_source"),
    ],
)
def test_a_wrong_variable_is_an_error(trace, name, allowed):
    for arguments in (["capture", "-o", trace, "true"], ["replay", LIST], ["doctor"], ["info", LIST]):
        finished = call_cli(*arguments, **{name: "maybe"})
        assert finished.status == 2 and f"{name} cannot be 'maybe'" in finished.stderr and allowed in finished.stderr


def test_the_library_checks_the_environment_that_it_is_given(trace):
    variables = {"BDATRACE_PROVE": "1"}
    with pytest.raises(bdatrace.UsageError, match="some or all"):
        bdatrace.capture(["true"], trace, env=variables)
    with pytest.raises(bdatrace.UsageError, match="some or all"):
        bdatrace.replay(LIST, env=variables)


def test_the_layers_get_each_value_as_they_expect_it():
    given = {"BDATRACE_PROVE": "All", "BDATRACE_EXACT_MAPPINGS": "0", "BDATRACE_ADDRESS_LAYER": "NO", "OTHER": "Kept"}
    assert with_checked_settings(given) == {"BDATRACE_PROVE": "all", "BDATRACE_ADDRESS_LAYER": "off", "OTHER": "Kept"}
