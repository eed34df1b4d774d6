"""The thumbnail of a frame, which capture and replay make with the same C."""

import pytest

from bdatrace.replayer.frames import ffi, thumbnail_of

R8G8B8A8_UNORM = 37


@pytest.mark.parametrize(("width", "height"), [(0, 0), (0, 4), (4, 0)])
def test_a_frame_without_area_gives_one_black_pixel(width, height):
    assert thumbnail_of(ffi.new("char[]", 1), R8G8B8A8_UNORM, width, height).pixels == bytes(3)
