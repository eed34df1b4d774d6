"""The programs of the GPU tests are right without bdatrace, so that a failure under it is bdatrace's."""

import pytest

from bdatrace.layer.environment import VALIDATION_LAYER

from . import test_gpu_path, test_mappings
from .building import GPU_LAYER
from .gpus import as_gpu
from .support import run, validation_messages, workload

TRAITS = ["queues", "device-local", "non-coherent", "uncached", "low-latency"]
CASES = [
    *test_gpu_path.CASES,
    *test_mappings.CASES,
    *test_mappings.SYSTEM_CALLS,
    "any_fence",
    "dedicated",
    "half_filled",
    "linear_image",
    "mapped_render_target",
    "non_coherent_fill",
    "poll_then_read",
    "read_result",
    "upload_on_second_queue",
]
WINDOW_CASES = ["present_fence", "present_beside_held_queue", "present_on_held_queue", "acquire_fence_ahead_of_gate"]


@pytest.mark.parametrize("case", CASES + WINDOW_CASES)
def test_a_program_passes_alone_and_is_valid(case):
    variables = as_gpu(*TRAITS) | {"VK_INSTANCE_LAYERS": f"{VALIDATION_LAYER}:{GPU_LAYER}"}
    finished = run(workload(case), driver="lavapipe25" if case in WINDOW_CASES else "lavapipe", **variables)
    assert (finished.returncode, validation_messages(finished)) == (0, set()), finished.stdout + finished.stderr


def test_the_program_that_sleeps_for_latency_passes_alone():
    """Debian 12's validation layer is older than the extension, and cannot pass its call on."""
    assert run(workload("latency_sleep"), driver="lavapipe25", **as_gpu("low-latency")).returncode == 0


def test_a_misspelt_trait_is_not_passed_over():
    finished = run(workload("list"), **as_gpu("queue"))
    assert finished.returncode != 0
    assert "no trait 'queue'" in finished.stderr
