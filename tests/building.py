"""Builds the C programs that the tests and the benchmark run. `python -m tests.building NAME` prints the path."""

import fcntl
import functools
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
SHADER_SUFFIXES = {".comp", ".vert", ".frag", ".geom", ".tesc", ".tese", ".mesh", ".task", ".rgen", ".rmiss", ".rchit"}
_WARNINGS = ["-Wall", "-Wextra", "-Wno-missing-field-initializers", *(["-Werror"] if os.environ.get("CI") else [])]


def _compile(folder: Path, executable: Path) -> None:
    for shader in (path for path in folder.iterdir() if path.suffix in SHADER_SUFFIXES):
        name = shader.name.replace(".", "_")
        target = "vulkan1.1" if name.startswith("v11_") else "vulkan1.2"
        header = executable.parent / f"{name}.h"
        subprocess.run(
            ["glslangValidator", "--quiet", "--target-env", target, "--vn", name, "-o", header, shader], check=True
        )
    includes = [f"-I{BUILD / 'generated'}", f"-I{executable.parent}"]
    libraries = ["-Wl,--as-needed", "-l:libvulkan.so.1", "-lxcb", "-lpthread"]
    unfinished = executable.with_suffix(".new")
    subprocess.run(
        ["cc", "-O2", *_WARNINGS, *includes, *sorted(folder.glob("*.c")), "-o", unfinished, *libraries], check=True
    )
    unfinished.replace(executable)


@functools.cache
def program(name: str) -> str:
    """The executable made of everything in tests/programs/NAME, built if it is out of date."""
    folder, executable = ROOT / "tests" / "programs" / name, BUILD / "programs" / name / name
    executable.parent.mkdir(parents=True, exist_ok=True)
    with open(executable.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        newest = max(path.stat().st_mtime for path in folder.iterdir())
        if not executable.exists() or executable.stat().st_mtime < newest:
            _compile(folder, executable)
    return str(executable)


def preload(name: str, folder: Path) -> str:
    """A library for LD_PRELOAD, made of tests/programs/preloads/NAME.c."""
    source, library = ROOT / "tests" / "programs" / "preloads" / f"{name}.c", folder / f"{name}.so"
    subprocess.run(["cc", *_WARNINGS, "-shared", "-fPIC", source, "-o", library], check=True)
    return str(library)


if __name__ == "__main__":
    print(program(sys.argv[1]))
