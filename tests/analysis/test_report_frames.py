import base64
import io
import json
import re
from itertools import pairwise

import pytest
from PIL import Image

import bdatrace

from ..support import calls_of, cli, read_records, tagged, write_records
from . import test_report

browse = test_report.browse

SHOWN = """
    const shown = () => [...byId("thumbnails").children].filter((button) => !button.hidden).map((button) => {
        const {left, right} = button.getBoundingClientRect(), origin = byId("space").getBoundingClientRect().left;
        const call = Number(button.lastChild.alt.split(" ").at(-1));
        const frame = Number(button.textContent.replace(",", ""));
        return {frame, left: left - origin, right: right - origin, x: timeline.plot.x(call)};
    });
"""


def thumbnail(swapchain=7, width=64, height=36, pixels=None):
    return ["frame", swapchain, 0, 0, width, height, bytes(width * height * 3) if pixels is None else pixels]


@pytest.fixture(scope="module")
def vkcube(captured, display):
    return captured(["vkcube", "--c", "3"], DISPLAY=display)


@pytest.fixture(scope="module")
def opening(vkcube):
    """vkcube's records before its first present, and that present."""
    records = read_records(vkcube)
    present = calls_of(records, "vkQueuePresentKHR")[0]
    return records[: records.index(present)], present


@pytest.fixture
def present(opening):
    return opening[1]


@pytest.fixture
def ending_with(opening, trace):
    """Gives a trace of vkcube that has these records from its first present on."""
    return lambda records: write_records(trace, [*opening[0], *records])


def present_calls(path):
    with bdatrace.open(path) as trace:
        return [call.number for call in trace.calls("vkQueuePresentKHR")]


def embedded(path):
    page = path.with_suffix(".html")
    bdatrace.report(path, page)
    return json.loads(re.search('type="application/json">(.*?)</script>', page.read_text())[1])["thumbnails"]


def picture_in(source):
    return Image.open(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,"))))


def test_the_frames_that_capture_took_are_in_the_page(vkcube, trace):
    records = read_records(vkcube)
    presents = embedded(write_records(trace, records))["presents"]
    pictures = [picture_in(one["pictures"][0]["png"]) for one in presents]
    assert [(one["frame"], one["call"]) for one in presents] == list(enumerate(present_calls(vkcube), 1))
    assert [picture.tobytes() for picture in pictures] == [record[-1] for record in tagged(records, "frame")]


def test_each_picture_is_shown_with_the_last_present_of_its_thread(browse, ending_with, present):
    pixels = bytes(range(18))
    path = ending_with(
        [
            *(present, present),
            *(["thread", 2], present, thumbnail(swapchain=9)),
            *(["thread", 1], thumbnail(7, 3, 2, pixels), thumbnail(swapchain=8)),
        ]
    )
    _, second, third = present_calls(path)
    page = browse(path, at=second)
    assert page.texts("thumbnails", "button") == ["2", "3"]
    images = page.root.findall(".//img")
    assert [image.get("alt") for image in images] == [
        f"Frame 2 of swapchain 7, presented at call {second}",
        f"Frame 2 of swapchain 8, presented at call {second}",
        f"Frame 3 of swapchain 9, presented at call {third}",
    ]
    picture = picture_in(images[0].get("src"))
    assert (picture.size, picture.tobytes()) == ((3, 2), pixels)
    assert page.texts("thumbnails", "button[@aria-current='true']") == ["2"]
    assert "The page holds" not in page.text("frames-caption")


def test_the_strip_follows_the_zoom_and_leads_to_calls(browse, ending_with, present):
    path = ending_with([present, thumbnail(width=64, height=2)] * 2000)
    script = f"""{SHOWN}
        const whole = shown();
        timeline.anchor = {{offsetX: 500, offsetY: 50}};
        timeline.release({{offsetX: 560, offsetY: 50}}, pick);
        const zoomed = shown();
        const button = byId("thumbnails").querySelectorAll("button:not([hidden])")[2];
        button.focus();
        button.click();
        const clicked = [location.hash, document.activeElement === button, shown()];
        byId("unzoom").click();
        const unzoomed = shown();
        document.querySelector(".columns").style.gridTemplateColumns = "340px";
        dispatchEvent(new Event("resize"));
        return [whole, zoomed, clicked, unzoomed, shown(), byId("frames-caption").textContent];
    """
    whole, zoomed, clicked, unzoomed, narrow, caption = browse(path, script)
    for strip in (whole, zoomed, unzoomed, narrow):
        assert strip and all(one["left"] - 1 <= one["x"] <= one["right"] + 1 for one in strip)
        assert all(one["right"] < other["left"] for one, other in pairwise(strip))
    assert (whole[0]["frame"], whole[-1]["frame"]) == (1, 2000)
    assert len(zoomed) > 5 and zoomed[-1]["frame"] - zoomed[0]["frame"] < 200
    chosen = zoomed[2]["frame"]
    assert clicked == [f"#at={present_calls(path)[chosen - 1]}", True, zoomed]
    assert chosen in [one["frame"] for one in unzoomed]
    assert "holds 300 of the trace's 2,000 thumbnails" in caption


def test_a_trace_without_thumbnails_has_no_strip(browse, ending_with, present):
    assert "hidden" in browse(ending_with([present])).root.find(".//*[@id='frames']").attrib


@pytest.mark.parametrize(("swapchains", "stacked"), [(1, 1), (2, 2), (9, 4)])
def test_the_page_holds_a_bounded_even_choice(ending_with, present, swapchains, stacked):
    data = embedded(ending_with([present, *(thumbnail(number, 1, 1) for number in range(swapchains))] * 1000))
    frames = [one["frame"] for one in data["presents"]]
    steps = [later - earlier for earlier, later in pairwise(frames)]
    assert (data["recorded"], frames[0], frames[-1]) == (1000 * swapchains, 1, 1000)
    assert max(steps) - min(steps) <= 1
    assert [len(one["pictures"]) for one in data["presents"]] == [stacked] * (300 // stacked)


@pytest.mark.parametrize(
    ("record", "complaint"),
    [
        (thumbnail(pixels=b"short"), "has 5 bytes, and 64x36 takes 6912"),
        (thumbnail(width=1 << 40, pixels=b""), "a side must be 1 to 64"),
        (thumbnail(width=0), "a side must be 1 to 64"),
        (thumbnail(width=-1, height=-1), "a side must be 1 to 64"),
        (thumbnail(width=1, height=1, pixels="rgb"), "five integers and then bytes"),
        (thumbnail(swapchain="<img>"), "five integers and then bytes"),
        (["frame"], "five integers and then bytes"),
    ],
)
def test_a_malformed_record_is_refused_even_if_it_would_be_left_out(ending_with, present, record, complaint):
    good = [present, thumbnail(width=1, height=1)]
    with pytest.raises(bdatrace.TraceError, match=f"is malformed: the frame record after call .*{complaint}"):
        embedded(ending_with([*good, present, record, *good * 1000]))


def test_a_thumbnail_without_a_present_gives_status_4_and_no_page(ending_with, tmp_path):
    finished = cli("report", ending_with([thumbnail()]), "-o", tmp_path / "page.html")
    assert finished.returncode == 4 and "follows no vkQueuePresentKHR" in finished.stderr
    assert not (tmp_path / "page.html").exists()
