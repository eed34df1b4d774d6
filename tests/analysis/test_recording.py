"""The ways to bind shaders and descriptors that tests/programs/bugs does not use."""

import pytest

import bdatrace
from bdatrace.analysis.sightings import Observer
from bdatrace.analysis.work import device, walk

from ..building import program


@pytest.fixture
def launches(captured, monkeypatch):
    def of(case):
        seen = []
        monkeypatch.setattr(walk.Walker, "launch", lambda _, launch, moment: seen.append(launch))
        trace = bdatrace.open(captured([program("api"), case], driver="lavapipe25"))
        device.Device(trace._file, trace._inventory, trace._addresses, Observer()).run()
        assert seen
        return seen

    return of


@pytest.mark.parametrize(
    "case",
    [
        "bind_descriptors2",
        "push_descriptors",
        "push_descriptors2",
        "push_descriptors_template",
        "push_descriptors2_template",
        "inline_uniform_block",
        "update_template_inline_block",
        "ray_tracing_pipeline",
    ],
)
def test_every_buffer_that_a_shader_uses_is_bound(launches, case):
    for launch in launches(case):
        used = [binding for stage in launch.stages for binding in stage.behaviour.bindings]
        assert used
        for binding in used:
            descriptors = launch.sets[binding.set].descriptors
            assert descriptors.buffers.get(binding.binding) or descriptors.inline.get(binding.binding)


@pytest.mark.parametrize("case", ["shader_objects", "pipeline_libraries", "secondary_dynamic_rendering"])
def test_a_draw_has_both_its_stages(launches, case):
    assert {len(launch.stages) for launch in launches(case)} == {2}
