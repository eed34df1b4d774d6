"""A finding leads to the draw, the invocation and the line."""

import pytest

import bdatrace

from .scenes import ARGUMENTS, COPY, PRELUDE

LINE_OF_COPY = (PRELUDE + COPY).splitlines().index("    push.target.w[0] = push.source.w[push.index];") + 1
WHOLE_SCREEN = "gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);"


@pytest.mark.parametrize("flags", [["-g"], ["-g", "--target-env", "spirv1.0"], ["-gVS"]])
def test_the_source_line(flags, scene):
    (finding,) = scene.pipeline(flags=flags, comp=COPY).run("data", "out", 64).sanitize().findings
    assert (finding.file, finding.line) == ("main.comp", LINE_OF_COPY)
    assert f"main.comp:{LINE_OF_COPY}: push.target.w[0] = push.source.w[push.index];" in finding.message


def test_a_line_in_an_included_file(scene):
    (scene.folder / "fetch.glsl").write_text("// Fetches.\nuint fetch(Words from) {\n    return from.w[64];\n}\n")
    source = '#extension GL_GOOGLE_include_directive : require\n#include "fetch.glsl"\n' + ARGUMENTS
    scene.pipeline(comp=source + "void main() { push.target.w[0] = fetch(push.source); }\n")
    (finding,) = scene.run("data", "out").sanitize().findings
    assert (finding.file.removeprefix("./"), finding.line, finding.function) == ("fetch.glsl", 3, "fetch")
    assert finding.text == "return from.w[64];"


def test_without_debug_information_it_says_how_to_get_that(scene):
    (finding,) = scene.pipeline(flags=[], comp=COPY).run("data", "out", 64).sanitize().findings
    assert (finding.file, finding.function) == (None, "main")
    assert f"at instruction {finding.instruction} of function main; compile it with -g" in finding.message


def test_the_dispatch_and_the_invocation(scene, driver):
    shader = "layout(local_size_x = 4, local_size_y = 4) in;\n" + COPY.replace(
        "[push.index]", "[gl_GlobalInvocationID.xy == uvec2(3, 2) ? push.index : 0]"
    )
    work = [[label, "cull", ["data", "out", index]] for label, index in (("first", 0), ("second", 64), ("third", 0))]
    (finding,) = scene.pipeline("cull", comp=shader).then("submit", *work).sanitize(driver).findings
    assert (finding.stage, finding.invocation, finding.labels) == ("compute", (3, 2, 0), ("second",))
    with bdatrace.open(scene.folder / "scene.bdat") as trace:
        assert finding.work == list(trace.calls("vkCmdDispatch"))[1].number
    assert "with pipeline 'cull'" in finding.message


@pytest.mark.parametrize(
    ("stage", "condition", "invocation"),
    [
        ("vertex", "gl_VertexIndex == 2 && gl_InstanceIndex == 1", (2, 1)),
        ("fragment", "ivec2(gl_FragCoord) == ivec2(1, 3)", (1, 3)),
    ],
)
def test_one_draw_among_others_in_a_render_pass(stage, condition, invocation, scene, driver):
    access = f"if ({condition}) push.target.w[0] = push.source.w[push.index];"
    vertex = f"{ARGUMENTS}void main() {{ {WHOLE_SCREEN} {access if stage == 'vertex' else ''} }}"
    fragment = f"{ARGUMENTS}void main() {{ {access if stage == 'fragment' else ''} }}"
    work = [[label, "main", ["data", "out", index]] for label, index in (("sky", 0), ("rocks", 64), ("trees", 0))]
    (finding,) = scene.pipeline(vert=vertex, frag=fragment).then("submit", *work).sanitize(driver).findings
    assert (finding.stage, finding.invocation, finding.labels) == (stage, invocation, ("rocks",))


def test_the_draw_index_of_a_shader_that_reads_it(scene):
    vertex = f"{ARGUMENTS}void main() {{ gl_Position = vec4(push.source.w[gl_DrawID + push.index]); }}"
    (finding,) = scene.pipeline(vert=vertex, frag="void main() {}").run("data", "out", 64).sanitize().findings
    assert finding.invocation[2:] == (0,)
    assert "of instance 0 of draw 0" in finding.message


def test_a_shader_that_takes_every_push_constant_keeps_them(scene):
    """SwiftShader has 128 bytes, so there is no room for the number of the call."""
    shader = COPY.replace("int index;", "layout(offset = 124) int index;")
    work = [[label, "main", ["data", "out", *[0] * 13, index << 32]] for label, index in (("right", 0), ("wrong", 64))]
    (finding,) = scene.pipeline(comp=shader).then("submit", *work).sanitize("swiftshader").findings
    assert (finding.count, finding.work) == (1, None)
    assert "by one of 2 commands that use this shader" in finding.message


@pytest.mark.parametrize(
    ("members", "last_word"),
    [
        ("layout(offset = 124) uint last;", "last"),
        ("layout(offset = 96, row_major) mat4x2 rows;", "floatBitsToUint(rows[3][1])"),
        ("layout(offset = 64) uint words[COUNT];", "words[15]"),
    ],
)
def test_a_shader_without_pointers_keeps_its_last_push_constant(members, last_word, scene):
    """It hands that word to a shader with pointers, as an index. SwiftShader has 128 bytes."""
    declarations = f"""layout(constant_id = 0) const int COUNT = 16;
        layout(push_constant) uniform Push {{ {members} }};
        layout(binding = 0) buffer Index {{ uint index; }};"""
    scene.then("bind", "before").pipeline("choose", comp=f"{declarations}\nvoid main() {{ index = {last_word}; }}\n")
    scene.pipeline(comp=COPY.replace("push.index", "push.target.w[0]"))
    scene.then("submit", ["choosing", "choose", [*[0] * 15, 70 << 32]]).then("wait").run("data", "before")
    (finding,) = scene.sanitize("swiftshader").findings
    assert "That is 24 bytes into buffer 'after'" in finding.message
