"""Writes the steps for tests/programs/scripted.py, and captures them."""

import json
import subprocess
import sys

import bdatrace

from ..building import ROOT
from ..gpus import radv
from ..support import capture, environment

PRELUDE = """#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Words { uint w[]; };
"""
INT64 = """#extension GL_EXT_buffer_reference2 : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
"""
ARGUMENTS = "layout(push_constant) uniform Push { Words source; Words target; int index; } push;\n"
COPY = ARGUMENTS + "void main() {\n    push.target.w[0] = push.source.w[push.index];\n}\n"


class Scene:
    """It starts with three buffers of 256 bytes side by side: `before`, `data` and `after`; and then `out`."""

    def __init__(self, folder):
        self.folder = folder
        self.steps = [["buffer", name, 256] for name in ("before", "data", "after", "out")]

    def then(self, *step):
        self.steps.append(step)
        return self

    def pipeline(self, name="main", flags=("-g",), **sources):
        for stage, source in sources.items():
            (self.folder / f"{name}.{stage}").write_text(PRELUDE + source)
            command = ["glslangValidator", "--target-env", "vulkan1.2", *flags, "-o", f"{name}.{stage}.spv"]
            compiled = subprocess.run([*command, f"{name}.{stage}"], cwd=self.folder, capture_output=True, text=True)
            assert compiled.returncode == 0, compiled.stdout
        return self.then("pipeline", name, [str(self.folder / f"{name}.{stage}.spv") for stage in sources])

    def run(self, *values):
        return self.then("submit", ["the pass", "main", values]).then("wait")

    def command(self):
        (self.folder / "steps.json").write_text(json.dumps(self.steps))
        return [sys.executable, ROOT / "tests" / "programs" / "scripted.py", self.folder / "steps.json"]

    def trace(self):
        """RADV executes nothing here, so no fault ends the program early."""
        return capture(self.folder / "scene.bdat", self.command(), **radv())

    def sanitize(self, driver="lavapipe", **options):
        result = bdatrace.sanitize(self.trace(), env=environment(driver), timeout=60, **options)
        assert result.replay.problems == ()
        return result
