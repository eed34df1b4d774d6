"""Each kind of bad access is found, and its correct twin is not."""

import pytest

from ..portable.support import validate_rewritten_shaders
from .scenes import ARGUMENTS, COPY, INT64

QUAD = "layout(buffer_reference, std430, buffer_reference_align = 16) buffer Quad { uvec4 v; };\n"
WORD = "layout(buffer_reference, std430, buffer_reference_align = 4) buffer Word { uint v; };\n"


def main(body, declarations=""):
    return f"{declarations}{ARGUMENTS}void main() {{ {body} }}\n"


def only_finding(result, kind):
    (finding,) = result.findings
    assert (finding.kind, result.status, bool(result)) == (kind, 1, False), finding
    return finding


def assert_clean(result):
    assert (result.findings, result.notes, result.status) == ((), (), 0)
    assert result.coverage.shaders > 0


@pytest.mark.parametrize(
    ("source", "index", "kind", "words"),
    [
        ("data", 64, "out-of-bounds-pointer", "just past the end of buffer 'data'"),
        ("data", 70, "out-of-bounds-pointer", "That is 24 bytes into buffer 'after'"),
        ("data", -1, "out-of-bounds-pointer", "4 bytes before buffer 'data'"),
        ("data", 1 << 20, "out-of-bounds-pointer", "past the end of buffer 'data'"),
        ("0", 3, "null-pointer", "at 0xc, through a null pointer"),
        ("data + 2", 0, "misaligned-pointer", "promises an alignment of 4"),
        ("data & 0xFFFFFFFF", 0, "out-of-bounds-pointer", "low half"),
        ("data << 32 | data >> 32", 0, "out-of-bounds-pointer", "swapping its halves"),
    ],
)
def test_a_bad_read(source, index, kind, words, scene):
    finding = only_finding(scene.pipeline(comp=COPY).run(source, "out", index).sanitize(), kind)
    assert (finding.access, finding.size) == ("read", 4)
    assert words in finding.message


@pytest.mark.parametrize(("source", "index"), [("data", 0), ("data", 63), ("data + 252", -63), ("out + 256", -1)])
def test_a_right_read(source, index, scene, driver):
    assert_clean(scene.pipeline(comp=COPY).run(source, "out", index).sanitize(driver))


@pytest.mark.parametrize("body", ["push.source.w[push.index] = 1;", "atomicAdd(push.source.w[push.index], 1);"])
def test_a_bad_write(body, scene, driver):
    finding = only_finding(scene.pipeline(comp=main(body)).run("data", 0, 64).sanitize(driver), "out-of-bounds-pointer")
    assert finding.message.startswith("write of 4 bytes")


def test_an_access_that_straddles_the_end(scene):
    shader = main("push.target.w[0] = uint(dot(vec4(Quad(push.source).v), vec4(1)));", QUAD)
    scene.then("buffer", "odd", 24).pipeline(comp=shader).run("odd", "out").run("odd + 16", "out")
    finding = only_finding(scene.sanitize(), "out-of-bounds-pointer")
    assert (finding.size, finding.count) == (16, 1)
    assert "where only 8 are left" in finding.message


def test_a_destroyed_buffer(scene):
    scene.pipeline(comp=COPY).run("data", "out").then("destroy", "data").run("data", "out")
    assert "buffer 'data', which was destroyed at call" in only_finding(scene.sanitize(), "dangling-pointer").message


def test_a_pointer_that_no_reading_of_memory_could_find(scene):
    shader = main("push.target.w[0] = Words(uvec2(push.source) ^ uvec2(0x5a5a5a50)).w[0];")
    scene.pipeline(comp=shader).then("destroy", "data").run("data ^ 0x5a5a5a505a5a5a50", "out")
    only_finding(scene.sanitize(), "dangling-pointer")


class TestInFlight:
    @pytest.fixture
    def submitted(self, scene):
        return scene.pipeline(comp=COPY).then("submit", ["the pass", "main", ["data", "out"]])

    def test_a_buffer_that_the_work_uses(self, submitted):
        finding = only_finding(submitted.then("destroy", "data").sanitize(), "destroyed-in-flight")
        assert "before the program has seen this work finish" in finding.message

    def test_another_buffer(self, submitted):
        assert_clean(submitted.then("destroy", "after").sanitize())

    def test_after_the_wait(self, submitted):
        assert_clean(submitted.then("wait").then("destroy", "data").sanitize())


class TestArithmetic:
    STEPPING = "Word p = Word(push.source); for (int i = 0; i < push.index; i++) p = p + 1; push.target.w[0] = p.v;"

    @pytest.mark.parametrize("flags", [["-g"], ["-Os"]])
    @pytest.mark.parametrize("body", [STEPPING, "push.target.w[0] = Word(push.source)[push.index].v;"])
    def test_a_pointer_that_is_stepped_into_a_neighbour(self, body, flags, scene):
        scene.pipeline(
            flags=flags,
            comp=main(body.replace("Word(push.source)", "push.words"), INT64 + WORD).replace(
                "Words source;", "Word words;"
            ),
        )
        finding = only_finding(scene.run("data", "out", 63).run("data", "out", 64).sanitize(), "out-of-bounds-pointer")
        assert finding.count == 1

    @pytest.mark.parametrize(
        ("functions", "body"),
        [
            ("uint get(Word p) { return p.v; }", "push.target.w[0] = get(push.words + push.index);"),
            ("uint get(const Word p) { return p.v; }", "push.target.w[0] = get(push.words + push.index);"),
            ("Word at(Word p) { return p + push.index; }", "Word q = at(push.words); push.target.w[0] = q.v;"),
            ("void skip(inout Word p) { p = p + push.index; }", "Word q = push.words; skip(q); q.v = 1;"),
            ("void put(uint64_t a) { Word p = Word(a); p[push.index].v = 1; }", "put(uint64_t(push.words));"),
            ("Word cursor; void put() { cursor.v = 1; }", "cursor = push.words + push.index; put();"),
        ],
    )
    def test_a_pointer_that_strays_between_functions(self, functions, body, scene):
        arguments = ARGUMENTS.replace("Words source;", "Word words;")
        scene.pipeline(comp=f"{INT64}{WORD}{arguments}{functions}\nvoid main() {{ {body} }}\n")
        finding = only_finding(scene.run("data", "out", 63).run("data", "out", 64).sanitize(), "out-of-bounds-pointer")
        assert finding.count == 1
        assert validate_rewritten_shaders(scene.folder / "scene.bdat") == 1

    @pytest.mark.parametrize(
        "choice",
        [
            "Word p = push.words; if (push.index > 3) { push.target.w[1] = 0; p = p + push.index; }",
            "Word near = Word(push.target), far = push.words + push.index, p = push.index > 3 ? far : near;",
        ],
    )
    def test_a_pointer_that_is_one_of_two(self, choice, scene):
        shader = main(f"{choice} p.v = 1;", INT64 + WORD).replace("Words source;", "Word words;")
        scene.pipeline(flags=["-Os"], comp=shader).run("data", "out", 0).run("data", "out", 63).run("data", "out", 64)
        assert only_finding(scene.sanitize(), "out-of-bounds-pointer").count == 1
        assert validate_rewritten_shaders(scene.folder / "scene.bdat") == 1

    def test_a_function_that_is_given_one_buffer_after_another(self, scene):
        body = "get(Word(push.source) + push.index); get(Word(push.target)); get(Word(uint64_t(push.source) + 512ul));"
        scene.pipeline(comp=main(body, INT64 + WORD + "void get(Word p) { p.v = 1; }\n"))
        assert_clean(scene.run("before", "out", 63).sanitize())

    @pytest.mark.parametrize(
        "body",
        [
            "uint64_t offset = uint64_t(push.index); Words(uint64_t(push.source) + offset).w[0] = 1;",
            "uint64_t base = uint64_t(push.source), offset = uint64_t(push.index); Words(base + offset).w[0] = 1;",
            "put(uint64_t(push.source) + uint64_t(push.index));",
        ],
    )
    def test_an_integer_is_followed_through_variables_and_calls(self, body, scene):
        scene.pipeline(comp=main(body, INT64 + "void put(uint64_t place) { Words(place).w[0] = 1; }\n"))
        result = scene.run("data", "out", 252).run("data", "out", 256).sanitize()
        assert (result.findings, [note.count for note in result.notes]) == ((), [1])

    def test_an_offset_from_a_common_base_may_be_meant(self, scene):
        shader = main("push.target.w[0] = Words(uint64_t(push.source) + uint64_t(push.index)).w[0];", INT64)
        result = scene.pipeline(comp=shader).run("before", "out", 512).sanitize()
        assert result.findings == ()
        assert "integer arithmetic" in result.notes[0].message


def test_buffers_that_share_addresses(scene):
    scene.then("buffer", "whole", 768, "before").pipeline(comp=COPY).run("data", "out", 100)
    assert_clean(scene.sanitize())


def test_a_stale_pointer_that_finds_a_new_buffer_is_a_note(scene):
    table = "layout(buffer_reference, std430) buffer Table { Words mesh; };\n"
    scene.pipeline(comp=main("push.target.w[0] = Table(push.source).mesh.w[0];", table))
    scene.then("write", "before", 0, ["data"]).run("before", "out")
    scene.then("destroy", "data").then("buffer", "glyphs", 128, "data").run("before", "out")
    result = scene.sanitize()
    assert (result.findings, [note.kind for note in result.notes]) == ((), ["reused-address"])


def test_the_run_goes_on_and_repeats_are_counted(scene, driver):
    body = "for (int i = 0; i < 70; i++) push.target.w[i % 4] += push.source.w[i];"
    body += "Words none = Words(uvec2(0)); none.w[1] = 0;"
    scene.pipeline(comp="layout(local_size_x = 5) in;\n" + main(body)).run("data", "out").run("data", "out")
    found = {finding.kind: finding.count for finding in scene.sanitize(driver).findings}
    assert found == {"out-of-bounds-pointer": 6 * 5 * 2, "null-pointer": 5 * 2}


def test_what_is_known_can_be_ignored(scene):
    scene.pipeline(comp=COPY).run("data", "out", 64).run("before", "out", 64).run(0, "out")
    result = scene.sanitize(ignore=["null-pointer", "out-of-bounds-pointer:data"])
    assert "end of buffer 'before'" in only_finding(result, "out-of-bounds-pointer").message
    assert result.ignored == 2


@pytest.mark.parametrize(("place", "kinds"), [("data + 240", []), ("data + 248", ["out-of-bounds-pointer"])])
def test_the_last_member_of_a_struct(place, kinds, scene):
    pair = "layout(buffer_reference, std430, buffer_reference_align = 8) buffer Four { uint a, b, c, d; };\n"
    shader = main("Four four = Four(push.source); push.target.w[0] = four.a + four.d;", pair)
    assert [finding.kind for finding in scene.pipeline(comp=shader).run(place, "out").sanitize().findings] == kinds
