"""What the tests of portable replays share."""

import subprocess

import bdatrace
from bdatrace.analysis.spirv.binary import HEADER_WORDS, decode, encode, words_of
from bdatrace.analysis.spirv.spec import Op
from bdatrace.replayer.portable.lookup import TableAddresses
from bdatrace.replayer.portable.redirecting import needs_rewriting
from bdatrace.replayer.portable.rewriting import Translator
from bdatrace.replayer.sanitizer.probing import Prober
from bdatrace.replayer.sanitizer.screening import Screener

from ..support import replay

# Without the address layer a CPU driver's addresses are the heap's, so everything really moves.
MOVED = {"BDATRACE_ADDRESS_LAYER": "off"}
ANY_TABLE = TableAddresses(*(0x7F00_0000_0000 + (index << 24) for index in range(len(TableAddresses._fields))))


def replay_portably(trace, *flags, **options):
    return replay(trace, "--portable", "--timeout", 60, *flags, **MOVED, **options)


def assert_contents_proven(report):
    assert report["problems"] == []
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0
    assert report["contents"]["unproven"] == 0
    assert report["addresses"] == {"checked": 0, "matched": 0}


def complaints_about(code):
    """What spirv-val has to say."""
    command = ["spirv-val", "--target-env", "vulkan1.3", "--scalar-block-layout", "-"]
    finished = subprocess.run(command, input=code, capture_output=True)
    return (finished.stdout + finished.stderr).decode() if finished.returncode else ""


def without_source(code):
    """Debian 12's spirv-val refuses any module that names Slang as its language."""
    kept = ((op, operands) for op, operands in decode(code) if op not in (Op.SOURCE, Op.SOURCE_CONTINUED))
    return encode(words_of(code)[:HEADER_WORDS], kept)


def validate_rewritten_shaders(trace):
    """Returns how many there were."""
    with bdatrace.open(trace) as opened:
        shaders = [shader.code for shader in opened.shaders() if needs_rewriting(shader.code)]
    for code in map(without_source, shaders):
        assert complaints_about(Translator(code, ANY_TABLE, reports=True).rewrite()) == ""
        assert complaints_about(Screener(code, ANY_TABLE).rewrite()) == ""
        assert complaints_about(Prober(code, ANY_TABLE, 124, lambda _: ANY_TABLE.jobs).rewrite()) == ""
    return len(shaders)


def compile_glsl(source, target, stage="comp"):
    command = ["glslangValidator", "--target-env", "vulkan1.2", "--stdin", "-S", stage, "-o", target]
    subprocess.run(command, input=source, text=True, check=True, capture_output=True)
    return target
