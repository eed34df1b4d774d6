"""Two extensions that change what older calls mean: internally synchronized queues, and extended flags."""

import pytest
from PIL import Image

from .gpus import as_gpu
from .support import assert_wholly_proven, capture, cli, replay, workload
from .test_extract import images_in


@pytest.mark.parametrize("case", ["racing_submits", "submit_during_idle_wait"])
def test_threads_may_share_an_internally_synchronized_queue(case, trace):
    gpu = as_gpu("synchronized-queues")
    capture(trace, workload(case), **gpu)
    assert_wholly_proven(replay(trace, "--timeout", 20, **gpu))


def test_a_swapchain_with_a_chained_usage_is_made_readable(trace):
    gpu = {"driver": "lavapipe25", **as_gpu("extended-flags")}
    finished = cli("capture", "-o", trace, "--", *workload("chained_swapchain_usage"), **gpu)
    assert finished.returncode == 0, finished.stderr
    assert "swapchain usage 0x11\n" in finished.stderr
    assert replay(trace, **gpu)["frames"]["matched"] == 1


def test_an_image_with_a_chained_usage_can_be_extracted(trace, tmp_path):
    gpu = as_gpu("extended-flags")
    capture(trace, workload("chained_image_usage"), **gpu)
    (image,) = images_in(trace)
    finished = cli("extract", trace, "--image", image, "-o", tmp_path / "image.png", **gpu)
    assert finished.returncode == 0, finished.stderr
    assert "image usage 0x3\n" in finished.stderr
    assert Image.open(tmp_path / "image.png").getpixel((7, 7)) == (0x77,) * 4
