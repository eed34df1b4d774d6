"""Shaders that cannot be rewritten, and shaders that the user replaces."""

import struct

import pytest

import bdatrace
from bdatrace.analysis.spirv.binary import HEADER_WORDS, decode, encode, words_of
from bdatrace.analysis.spirv.spec import Op

from ..building import ROOT
from ..support import calls_of, cli, environment, only_problem, read_records, replay, workload, write_records
from .support import compile_glsl, replay_portably

CHASE = (ROOT / "tests" / "programs" / "workload" / "chase.comp").read_text()
UNKNOWN_OPCODE = 60000


@pytest.fixture
def hidden(captured):
    return captured(workload("hidden"))


@pytest.fixture
def shader(hidden):
    with bdatrace.open(hidden) as trace:
        return next(trace.shaders())


def with_unknown_loads(code):
    changed = ((UNKNOWN_OPCODE if op == Op.LOAD else op, operands) for op, operands in decode(code))
    return encode(words_of(code)[:HEADER_WORDS], changed)


def with_endless_instruction(code):
    return code[:-4] + struct.pack("<HH", Op.FUNCTION_END, 9)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(with_unknown_loads, f"opcode {UNKNOWN_OPCODE}"), (with_endless_instruction, "impossible length")],
)
def test_a_shader_that_cannot_be_rewritten_is_named_and_not_run(damage, cause, hidden, shader, trace):
    records = read_records(hidden)
    info = calls_of(records, "vkCreateShaderModule")[0][2]
    info[info.index(shader.code)] = damage(shader.code)
    message = only_problem(replay_portably(write_records(trace, records), status=5), "no-device")
    assert f"shader {shader.id} from call" in message
    assert "cannot be rewritten" in message
    assert cause in message


@pytest.mark.parametrize("flags", [[], ["--portable"]])
class TestReplacing:
    def test_an_equal_shader_matches(self, flags, hidden, shader, tmp_path):
        same = compile_glsl(CHASE.replace("sum * 31", "(sum << 5) - sum"), tmp_path / "same.spv")
        assert replay(hidden, "--replace-shader", f"{shader.id}={same}", *flags)["contents"]["matched"] > 0

    def test_another_is_really_run(self, flags, hidden, shader, tmp_path):
        other = compile_glsl(CHASE.replace("sum * 31", "sum * 37"), tmp_path / "a=b.spv")
        report = replay(hidden, "--replace-shader", f"{shader.id}={other}", *flags, status=1)
        assert "buffer 'result'" in only_problem(report, "content-mismatch")


def test_the_library_takes_bytes(hidden, shader, tmp_path):
    other = compile_glsl(CHASE.replace("count++", "count += 2"), tmp_path / "other.spv").read_bytes()
    assert bdatrace.replay(hidden, replace_shaders={shader.id: other}, env=environment()).status == 1


@pytest.mark.parametrize(
    ("argument", "wording"),
    [
        ("fixed.spv", "is not ID=FILE"),
        ("{id}=missing.spv", "cannot read the shader missing.spv"),
        ("{id}=source.comp", "compile it first"),
        ("{id}=vertex.spv", "for another stage"),
        ("999=fixed.spv", "has no shader 999"),
    ],
)
def test_a_bad_replacement_gets_its_cause(argument, wording, hidden, shader, tmp_path):
    (tmp_path / "source.comp").write_text(CHASE)
    compile_glsl(CHASE, tmp_path / "fixed.spv")
    compile_glsl("#version 450\nvoid main() {}", tmp_path / "vertex.spv", "vert")
    finished = cli("replay", hidden, "--replace-shader", argument.format(id=shader.id), cwd=tmp_path)
    assert finished.returncode == 2
    assert wording in finished.stderr
