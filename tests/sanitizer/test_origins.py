"""Rewriting optimized shaders, in which an address comes from one of several blocks."""

import subprocess

from bdatrace.analysis.spirv.binary import decode
from bdatrace.analysis.spirv.spec import Op
from bdatrace.replayer.sanitizer.probing import Prober
from bdatrace.replayer.sanitizer.screening import Screener

from ..portable.support import ANY_TABLE, compile_glsl, complaints_about

SUM_IN_A_BRANCH = """#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
layout(buffer_reference) buffer Word { uint value; };
layout(push_constant) uniform Push { uint64_t base; uint64_t other; uint index; };
void main() {
    uint64_t address = other;
    if (index > 0) address = base + index * 4;
    Word(address).value = 1;
}
"""


def test_a_phi_may_take_a_sum_of_a_loaded_integer(tmp_path):
    compiled = compile_glsl(SUM_IN_A_BRANCH, tmp_path / "sum.spv")
    code = subprocess.run(["spirv-opt", "-O", compiled, "-o", "-"], check=True, capture_output=True).stdout
    assert any(op == Op.PHI for op, _ in decode(code))
    assert complaints_about(Screener(code, ANY_TABLE).rewrite()) == ""
    assert complaints_about(Prober(code, ANY_TABLE, 124, lambda _: ANY_TABLE.jobs).rewrite()) == ""
