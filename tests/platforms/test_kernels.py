"""Capture depends on how a kernel tracks writes, and that differs from release to release."""

import sys
from pathlib import Path

import pytest

from ..building import BUILD, ROOT, program
from ..gpus import as_gpu
from ..support import BDATRACE, DRIVERS
from ..test_model import GPU_TRAITS
from .guest import NOBODY, boot
from .programs import Programs

pytestmark = [pytest.mark.platforms, pytest.mark.timeout(900)]


@pytest.mark.parametrize(
    ("series", "tracker", "first_seed"),
    [("6.1", "compare", 1), ("6.12", "kernel", 5), ("6.17", "kernel", 9), ("6.18", "kernel", 13)],
)
def test_capture_and_replay_on(series, tracker, first_seed, tmp_path):
    workload, model = program("workload"), program("model")
    lavapipe = {"VK_ICD_FILENAMES": DRIVERS["lavapipe"]}
    gpu = lavapipe | as_gpu(*GPU_TRAITS)
    with boot(BUILD / "kernels" / series) as guest:
        assert guest.text(["uname", "-r"]).startswith(f"{series}.")
        assert guest.text(["id", "-u"], user=NOBODY) == f"{NOBODY}\n"
        guest.let_anyone_reach(ROOT, Path(sys.base_prefix))
        programs = Programs(guest, BDATRACE, tracker, tmp_path)
        for user, seed in (0, first_seed), (NOBODY, first_seed + 2):
            programs.check_next_frame(workload, user, VK_ICD_FILENAMES=DRIVERS["swiftshader"])
            programs.check_model(model, seed, "plain", user, **lavapipe)
            programs.check_model(model, seed + 1, "gpu", user, **gpu)
