"""Chooses the thumbnails of presented frames that the page holds, and turns them into PNG."""

import base64
import io
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from PIL import Image

from ...formats.reader import TraceFile
from ...formats.scanner import BadRecord, Record

_LONGEST_SIDE = 64
_MOST_THUMBNAILS = 300
# The strip stacks the swapchains of one present, and must not outgrow the plots.
_MOST_PER_PRESENT = 4


class _Thumbnail(NamedTuple):
    frame: int
    call: int
    swapchain: int
    width: int
    height: int
    pixels: bytes


def _checked(record: Record, present: Record | None) -> _Thumbnail:
    subject = f"the frame record after call {record.call}"
    if [type(value) for value in record.values] != [str, int, int, int, int, int, bytes]:
        raise BadRecord(f"{subject} does not hold five integers and then bytes")
    _, swapchain, _, _, width, height, pixels = record.values
    if not (1 <= width <= _LONGEST_SIDE and 1 <= height <= _LONGEST_SIDE):
        raise BadRecord(f"{subject} has a thumbnail of {width}x{height}, and a side must be 1 to {_LONGEST_SIDE}")
    if len(pixels) != width * height * 3:
        raise BadRecord(f"{subject} has {len(pixels)} bytes, and {width}x{height} takes {width * height * 3}")
    if present is None:
        raise BadRecord(f"{subject} follows no vkQueuePresentKHR of its thread")
    return _Thumbnail(present.frame, present.call, swapchain, width, height, pixels)


def _thumbnails(file: TraceFile) -> Iterator[_Thumbnail]:
    # Other threads' calls, presents too, may lie between a present and its thumbnails.
    last_presents: dict[int, Record] = {}
    for record in file.records(file.schema.indices_of("vkQueuePresentKHR"), ["frame"]):
        if record.values[0] == "frame":
            yield _checked(record, last_presents.get(record.thread))
        else:
            last_presents[record.thread] = record


def _spread_evenly(calls: list[int], most: int) -> list[int]:
    """Always with the first and the last."""
    if len(calls) <= most:
        return calls
    return [calls[step * (len(calls) - 1) // (most - 1)] for step in range(most)]


def _picture(thumbnail: _Thumbnail) -> dict[str, Any]:
    png = io.BytesIO()
    Image.frombytes("RGB", (thumbnail.width, thumbnail.height), thumbnail.pixels).save(png, "PNG")
    return {
        "swapchain": str(thumbnail.swapchain),
        "width": thumbnail.width,
        "height": thumbnail.height,
        "png": base64.b64encode(png.getvalue()).decode(),
    }


def thumbnail_data(file: TraceFile) -> dict[str, Any]:
    """How many the trace has, and the chosen ones by present. It is read twice, so as not to hold all their pixels."""
    count_at_call = Counter(thumbnail.call for thumbnail in _thumbnails(file))
    if not count_at_call:
        return {"recorded": 0, "presents": []}
    per_present = min(max(count_at_call.values()), _MOST_PER_PRESENT)
    calls = _spread_evenly(sorted(count_at_call), _MOST_THUMBNAILS // per_present)
    presents: dict[int, dict[str, Any]] = {call: {"call": call, "pictures": []} for call in calls}
    for thumbnail in _thumbnails(file):
        present = presents.get(thumbnail.call)
        if present and len(present["pictures"]) < per_present:
            present["frame"] = thumbnail.frame
            present["pictures"].append(_picture(thumbnail))
    return {"recorded": count_at_call.total(), "presents": list(presents.values())}
