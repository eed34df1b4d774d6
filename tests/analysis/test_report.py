import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from urllib.parse import urlencode
from xml.etree.ElementTree import TreeBuilder

import pytest

import bdatrace

from ..support import calls_of, cli, read_records, sample, workload, write_records

HOSTILE_NAME = "</script><img src=x onerror=document.title='ran'><!--$data"
CHROMIUM_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1360,1200 --enable-logging=stderr --dump-dom"
)


class Page(HTMLParser):
    """The document as Chromium leaves it."""

    def __init__(self, dump):
        super().__init__()
        self._builder = TreeBuilder()
        self.feed(dump)
        self.root = self._builder.close()

    def handle_starttag(self, tag, attrs):
        self._builder.start(tag, dict(attrs))
        if tag in ("meta", "input", "img"):
            self._builder.end(tag)

    def handle_endtag(self, tag):
        self._builder.end(tag)

    def handle_data(self, data):
        self._builder.data(data)

    def texts(self, name, path="."):
        return ["".join(node.itertext()) for node in self.root.find(f".//*[@id='{name}']").iterfind(path)]

    def text(self, name):
        return self.texts(name)[0]

    def rows(self, name):
        return [[cell.text or "" for cell in row] for row in self.root.iterfind(f".//*[@id='{name}']/div[2]/div")]


@pytest.fixture
def browse(tmp_path):
    """Opens a trace's report. `script` runs after the page's own, and what it returns becomes the title."""

    def page_of(trace, script=None, sanitized=None, **state):
        page = tmp_path / "page.html"
        bdatrace.report(trace, page, sanitized=sanitized)
        if script:
            unguarded = re.sub('<meta http-equiv="Content-Security-Policy".*', "", page.read_text(), count=1)
            page.write_text(f"{unguarded}<script>document.title = JSON.stringify((() => {{{script}}})())</script>")
        chromium = shutil.which("chromium")
        assert chromium, "chromium is not installed; `make test` installs it"
        flags = [*CHROMIUM_FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        flags += ["--no-sandbox"] if os.geteuid() == 0 else []
        url = f"{page.as_uri()}#{urlencode(state)}"
        finished = subprocess.run([chromium, *flags, url], capture_output=True, text=True, timeout=120, check=True)
        assert not re.findall("CONSOLE.*(?:Uncaught|Content Security Policy).*", finished.stderr)
        dump = Page(finished.stdout)
        return json.loads(dump.root.find(".//title").text) if script else dump

    return page_of


@pytest.fixture(scope="module")
def dangling(tmp_path_factory):
    path = tmp_path_factory.mktemp("dangling") / "dangling.bdat"
    # The sample crashes or fails, as the driver has it.
    cli("capture", "-o", path, "--", *sample("dangling_pointer"))
    return path


@pytest.fixture
def records(captured):
    """Of a short list walk."""
    return read_records(captured(workload("list", 4)))


def test_the_page_opens_on_the_dangling_pointer(browse, dangling):
    with bdatrace.open(dangling) as trace:
        (finding,) = trace.check().findings
        verdict = trace.resolve(finding.address, finding.call).describe()
    page = browse(dangling)
    assert page.texts("findings", "li") == [f"dangling-pointercall {finding.call}{finding.message}"]
    assert page.texts("answers", "li") == [f"{finding.address:#x} is {verdict}"]
    assert page.texts("chosen", "h3") == ["buffer 'nodes'"]
    assert page.texts("graph", ".//title") == ["push constants", "head", "result", "nodes"]
    assert len(page.texts("graph", ".//g[@class='edge wrong']")) == 1
    assert page.rows("pointers")[0][1:] == [f"{finding.address:#x}", verdict, "wrong"]
    assert [row[1] for row in page.rows("buffers")] == ["head", "nodes", "result"]
    assert not page.text("banners")


def test_the_pictures_are_drawn_and_answer_to_the_pointer(browse, dangling):
    script = """
        const nodes = buffers.name.indexOf("nodes"), head = buffers.name.indexOf("head");
        const middle = (buffer) => (([x, y, w, h]) => [x + w - 4, y + h / 2])(timeline.plot.boxOf(buffer));
        const color = (id, point) => [...byId(id).getContext("2d").getImageData(...point, 1, 1).data];
        const colors = [color("space", middle(nodes)), color("space", middle(head))];
        colors.push(color("memory", [middle(nodes)[0], 40]));
        const drag = ([x, y], size) => {
            timeline.anchor = {offsetX: x, offsetY: y};
            timeline.release({offsetX: x + size, offsetY: y + size}, pick);
        };
        drag(middle(head), 0);
        drag([300, 50], 100);
        const isZoomed = timeline.view.last - timeline.view.first < LAST_CALL / 4;
        return [colors, byId("chosen").firstChild.textContent, isZoomed];
    """
    (red, blue, allocated), chosen, is_zoomed = browse(dangling, script)
    assert red[0] > 2 * red[2] and blue[2] > 2 * blue[0] and allocated[3] == 255
    assert (chosen, is_zoomed) == ("buffer 'head'", True)


def test_the_box_resolves_as_the_library_does_up_to_64_bits(browse, records, trace):
    asked = calls_of(records, "vkGetBufferDeviceAddress")
    # Three buffers overlap near the top of the range, and one lies where bare digits are ambiguous.
    top = 0xFFFF_FFFF_FFFF_F001
    for call, address in zip(asked, (top, top + 8, top + 8, 0x12345000), strict=False):
        call[-1] = address
    write_records(trace, records)
    spellings = [f"{top + offset:#x}" for offset in (-1, 0, 1, 8, 23, 24, 63, 64, 65)]
    spellings += [str(top + 3), "FFFFFFFF`FFFFF004", "0XFFFF_FFFF_FFFF_F005", "12345004", str(0x12345004), "0012345010"]
    spellings += ["0x12345004ULL", "12345004h", f"{0x12345004:,}", "uvec2(0xfffff005u, 4294967295)"]
    spellings += ["0x0", f"{asked[-1][-1] + 4:x}"]
    with bdatrace.open(trace) as opened:
        moments = [None, 1, *sorted({b.ended for b in opened.buffers} | {m.destroyed for m in opened.allocations})]
        moments.append(opened.buffers[-1].bound)
        found = [opened.resolve(text, at) for at in moments for text in spellings]
    script = f"""return {json.dumps(moments)}
        .flatMap((at) => {json.dumps(spellings)}.map((text) => resolveText(text, at)))
        .map((answer) => [hex(answer.address), answer.text]);"""
    assert browse(trace, script) == [[f"{one.address:#x}", one.describe()] for one in found]
    answers = browse(trace, address="[12345004], 0x1ffffffffffffffff").texts("answers", "li")
    assert answers[0].startswith("0x12345004 (read as hexadecimal) is 4 bytes into")
    assert answers[1] == "0x1ffffffffffffffff is not a 64-bit address."


def test_the_box_reads_a_fault_report_as_the_library_does(browse, records, trace):
    page = 0xFFFF_8001_0000_0000
    addresses = (page - 8, page + 512, page + 4090, page + 8192 + 256, page + 512)
    for call, address in zip(calls_of(records, "vkGetBufferDeviceAddress"), addresses, strict=False):
        call[-1] = address
    write_records(trace, records)
    numbers = [page + offset for offset in (-4096, 0, 8, 4096, 8192, 12288, 1 << 30)]
    spellings = [*map(hex, numbers), *(hex(number % (1 << 48)) for number in numbers), "800100000000"]
    with bdatrace.open(trace) as opened:
        moments = [None, 1, *(call for buffer in opened.buffers for call in (buffer.bound, buffer.ended))]
        found = [opened.resolve(text, at) for at in moments for text in spellings]
        remarks = opened.resolve("0x800100000000").remarks
    script = f"""return {json.dumps(moments)}
        .flatMap((at) => {json.dumps(spellings)}.map((text) => resolveText(text, at)))
        .map((answer) => [hex(answer.address), answer.text, ...answer.remarks]);"""
    assert browse(trace, script) == [[hex(one.address), one.describe(), *one.remarks] for one in found]
    assert len(remarks) == 6
    assert browse(trace, address="0x800100000000").texts("answers", "li/div") == [*remarks]


def test_text_from_a_trace_stays_text(browse, records, tmp_path):
    records[0]["program"] = [HOSTILE_NAME]
    calls_of(records, "vkSetDebugUtilsObjectNameEXT")[0][2][-1] = HOSTILE_NAME
    address = calls_of(records, "vkGetBufferDeviceAddress")[0][-1]
    page = browse(write_records(tmp_path / "<img src=x>.bdat", records), address=hex(address), search="<IMG")
    assert page.root.find(".//img") is None
    assert len(page.root.findall(".//script")) == 2
    assert page.root.find(".//title").text == "<img src=x>.bdat: bdatrace report"
    assert [row[1] for row in page.rows("buffers")] == [HOSTILE_NAME]
    assert HOSTILE_NAME in page.text("answers")
    assert HOSTILE_NAME in page.texts("graph", ".//title")


def test_a_table_of_many_buffers_makes_few_rows_and_reaches_the_last(browse, captured):
    many = captured(workload("buffers", 102_400))
    script = """
        const ids = () => [...bufferTable.body.children].map((row) => Number(row.firstChild.textContent));
        const last = everyBuffer.at(-1);
        go({address: addressText(last)});
        const [shown, box] = [ids(), timeline.plot.boxOf(last)];
        bufferTable.headers[0].click();
        bufferTable.headers[0].click();
        const greatest = ids()[0];
        byId("search").value = hex(edges.at(-1) - 1n);
        byId("search").dispatchEvent(new Event("input"));
        return [buffers.id[last], shown, box, greatest, ids(), byId("matches").textContent];
    """
    last, shown, box, greatest, found, matches = browse(many, script)
    assert shown[-1] == greatest == last and len(shown) <= 30
    assert min(box[2:]) > 10
    assert (found, matches) == ([last], "1 of 102,401 buffers")


def test_a_long_chain_is_drawn_around_the_chosen_buffer(browse, captured):
    path = captured(workload("list"))
    with bdatrace.open(path) as trace:
        chosen = trace.buffers[40].id
    page = browse(path, buffer=chosen)
    nodes = page.texts("graph", ".//title")
    assert nodes[0] == "push constants" and f"buffer {chosen}" in nodes and len(nodes) < 10
    assert page.texts("graph", ".//g[@class='edge skipped']") == ["via 37"]


def test_an_incomplete_trace_without_buffers_has_a_page(browse, records, trace, tmp_path):
    write_records(trace, records[:8])
    page = browse(trace, address="0x1000")
    assert "incomplete" in page.text("banners")
    assert (page.text("matches"), page.text("answers")) == ("0 buffers", "0x1000 is in no buffer, and none is near")
    finished = cli("report", trace, "-o", tmp_path / "cut.html")
    assert (finished.returncode, finished.stdout) == (0, "")
    assert "incomplete" in finished.stderr


def test_the_trace_is_not_overwritten(records, trace, tmp_path):
    before = write_records(trace, records).read_bytes()
    (tmp_path / "link.html").symlink_to(trace)
    finished = cli("report", trace, "-o", tmp_path / "link.html")
    assert finished.returncode == 2 and "is the trace itself" in finished.stderr
    assert trace.read_bytes() == before


def test_a_malformed_trace_gives_status_4_and_no_page(records, trace, tmp_path):
    calls_of(records, "vkCreateBuffer")[0][2] = "not a struct"
    assert cli("report", write_records(trace, records), "-o", tmp_path / "page.html").returncode == 4
    assert not (tmp_path / "page.html").exists()
