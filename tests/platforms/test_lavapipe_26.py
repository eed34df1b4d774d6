"""The demo and the samples on lavapipe 26, with the 1.4 loader."""

import json

import pytest

from ..building import ROOT
from ..gpus import lavapipe26
from ..support import assert_wholly_proven, capture, cli, feature_case, only_problem, replay, run, sample, workload

pytestmark = pytest.mark.platforms

CORRECT_SAMPLES = sorted({path.stem for path in (ROOT / "samples").glob("*.py")} - {"dangling_pointer"})


def test_doctor_finds_todays_driver_and_loader():
    finished = cli("doctor", "--json", **lavapipe26())
    report = json.loads(finished.stdout)
    assert (finished.returncode, report["problems"]) == (0, [])
    assert report["loader"].startswith("1.4.")
    assert "Mesa 26." in report["devices"][0]["driver"]


def test_the_demo(tmp_path):
    """The commands are the Makefile's own, without its installation, which would race the other tests."""
    recipe = run(["make", "--silent", "--dry-run", "--assume-old=install", "demo"], cwd=ROOT).stdout
    finished = run(
        ["sh", "-ec", recipe.replace("build/demo.bdat", '"$1"'), "sh", tmp_path / "demo.bdat"], cwd=ROOT, **lavapipe26()
    )
    assert finished.returncode == 0, finished.stderr
    assert "the sum is 299536" in finished.stdout
    assert "addresses: 4 of 4 matched\ncontents: 1 of 1 matched" in finished.stdout


@pytest.mark.parametrize("name", CORRECT_SAMPLES)
def test_a_correct_sample_replays_and_has_no_findings(name, trace):
    capture(trace, sample(name), **lavapipe26())
    assert_wholly_proven(replay(trace, **lavapipe26()))
    moved = replay(trace, "--portable", **lavapipe26())
    assert moved["contents"]["matched"] == moved["contents"]["checked"] > 0
    sanitized = cli("sanitize", trace, "--json", **lavapipe26())
    assert (sanitized.returncode, json.loads(sanitized.stdout)["findings"]) == (0, [])


def test_the_dangling_pointer_is_found_at_its_line(trace):
    sanitized = cli("sanitize", "-o", trace, "--", *sample("dangling_pointer"), **lavapipe26())
    assert sanitized.returncode == 1
    assert "dangling-pointer: read of 4 bytes" in sanitized.stdout
    assert "16 bytes into buffer 'nodes'" in sanitized.stdout
    assert "at linked_list.comp:29: sum += Node(cursor).value;" in sanitized.stdout
    checked = cli("check", trace)
    assert (checked.returncode, "dangling-pointer" in checked.stdout) == (1, True)


def test_encoded_pointers_go_to_an_older_driver_and_come_from_one(captured, tracking):
    assert_wholly_proven(replay(captured(workload("hidden"), **lavapipe26(), **tracking)))
    assert_wholly_proven(replay(captured(workload("hidden"), **tracking), **lavapipe26()))


def test_a_structures_short_descriptor_is_repeated_but_cannot_be_moved(trace):
    capture(trace, feature_case("descriptor_buffer_structure"), **lavapipe26())
    assert_wholly_proven(replay(trace, **lavapipe26()))
    refused = replay(trace, "--portable", status=5, **lavapipe26())
    assert "its 8 bytes are too few" in only_problem(refused, "no-device")
