"""A validation layer that does not run must not look like one that found nothing."""

import json

import pytest

from bdatrace.layer.environment import VALIDATION_LAYER

from .support import cli, only_problem, replay, workload


@pytest.fixture
def loader():
    """The variables that choose one."""
    return {}


@pytest.mark.parametrize(
    ("library", "remedy"),
    [
        (None, "install vulkan-validationlayers"),
        ("/nonesuch.so", "its library does not load"),
        ("./validation.json", "its library does not load"),
        ("libm.so.6", "its library does not load"),
    ],
)
def test_it_is_an_error(library, remedy, loader, captured, tmp_path):
    trace = captured(workload("empty"), **loader)
    if library:
        layer = {"name": VALIDATION_LAYER, "type": "GLOBAL", "library_path": library, "api_version": "1.3.0"}
        layer |= {"implementation_version": "1", "description": "broken"}
        (tmp_path / "validation.json").write_text(json.dumps({"file_format_version": "1.1.0", "layer": layer}))
    variables = loader | {"VK_LAYER_PATH": tmp_path}
    assert remedy in only_problem(replay(trace, "--validate", status=5, **variables), "no-device")
    assert f"validation layer: unusable for --validate; {remedy}" in cli("doctor", **variables).stdout
