"""Compiles the GLSL sources in samples/shaders."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SHADERS = Path(__file__).resolve().parent.parent / "shaders"


def compile_shader(name: str) -> bytes:
    compiler = shutil.which("glslangValidator")
    if compiler is None:
        sys.exit("glslangValidator is not on PATH: install it (on Debian, the package glslang-tools)")
    with tempfile.TemporaryDirectory() as folder:
        spirv = Path(folder, "shader.spv")
        # With -g, tools can show the source line.
        command = [compiler, "-g", "--target-env", "vulkan1.2", "-o", str(spirv), name]
        compilation = subprocess.run(
            command, cwd=SHADERS, capture_output=True, text=True, errors="replace", check=False
        )
        if compilation.returncode != 0:
            sys.exit(f"{name} does not compile:\n{compilation.stdout}{compilation.stderr}")
        return spirv.read_bytes()
