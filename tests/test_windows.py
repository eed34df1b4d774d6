"""Programs with a window replay without a display, and show the same frames."""

import os
import signal
import time

import pytest
from PIL import Image, ImageGrab

from .support import api_case, capturing, cli, program_of, replay, summary_of


def stop_vkcube(trace, tmp_path, display, driver):
    """What the screen shows when vkcube is stopped, and the last frames of its replay."""

    def on_screen():
        screen = ImageGrab.grab(xdisplay=display)
        return screen.crop(screen.getbbox())

    with capturing(trace, ["vkcube"], driver=driver, DISPLAY=display) as recorder:
        while len(on_screen().getcolors(1 << 24)) < 100:
            assert recorder.poll() is None
        os.kill(program_of(recorder), signal.SIGSTOP)
        time.sleep(0.2)
        presented = on_screen().tobytes()
        os.kill(program_of(recorder), signal.SIGKILL)
        recorder.wait()
    # The last few presents may not have reached the screen.
    last = summary_of(trace).frames
    report = replay(trace, "--screenshots", f"{max(last - 5, 1)}-{last}", "--screenshot-dir", tmp_path, driver=driver)
    return presented, [Image.open(path).tobytes() for path in report["screenshots"]]


def test_a_replayed_frame_of_vkcube_is_the_one_that_was_presented(trace, tmp_path, display, driver):
    # On SwiftShader the screen often shows a frame half drawn, with or without capture.
    attempts = (stop_vkcube(trace, tmp_path, display, driver) for _ in range(20))
    assert any(replayed.count(presented) == 1 for presented, replayed in attempts)


def test_frames_count_from_one_across_swapchains(captured, tmp_path, display):
    report = replay(
        captured(api_case("window"), DISPLAY=display), "--screenshots", "1,4-5,99", "--screenshot-dir", tmp_path / "new"
    )
    assert report["screenshots"] == [str(tmp_path / "new" / f"frame_{number}.png") for number in (1, 4, 5)]
    for path, number, size in zip(report["screenshots"], (1, 4, 5), [(64, 48), (64, 48), (80, 60)], strict=True):
        image = Image.open(path)
        assert (image.size, image.getcolors()) == (
            size,
            [(size[0] * size[1], (30 * number, 255 - 20 * number, 7 * number))],
        )
    assert "frames end at 8" in report["warnings"][0]


@pytest.mark.parametrize("frames", ["0", "3-1", "a", "1,,2", "-1", ""])
def test_a_bad_list_of_frames(frames, trace):
    finished = cli("replay", trace, "--screenshots", frames)
    assert (finished.returncode, "frames count from 1" in finished.stderr) == (2, True)
