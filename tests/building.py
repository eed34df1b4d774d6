"""Builds the C programs that the tests and the benchmark run. `python -m tests.building NAME` prints the path."""

import contextlib
import fcntl
import functools
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
GPU_LAYER = "VK_LAYER_BDATRACE_test_gpu"
SHADER_SUFFIXES = {
    *(".comp", ".vert", ".frag", ".geom", ".tesc", ".tese", ".mesh", ".task"),
    *(".rgen", ".rmiss", ".rchit", ".rahit", ".rint", ".rcall"),
}
_COMPILER = shlex.split(os.environ.get("CC", "cc"))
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
    libraries = ["-Wl,--as-needed", "-l:libvulkan.so.1", "-l:libxcb.so.1", "-lpthread"]
    unfinished = executable.with_suffix(".new")
    subprocess.run(
        [*_COMPILER, "-O2", *_WARNINGS, *includes, *sorted(folder.glob("*.c")), "-o", unfinished, *libraries],
        check=True,
    )
    unfinished.replace(executable)


@contextlib.contextmanager
def _is_stale(target: Path, sources: Iterable[Path]) -> Iterator[bool]:
    """Whether the target has to be built. Other test processes wait until the block ends."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield not target.exists() or target.stat().st_mtime < max(path.stat().st_mtime for path in sources)


@functools.cache
def program(name: str) -> str:
    """The executable made of everything in tests/programs/NAME, built if it is out of date."""
    folder, executable = ROOT / "tests" / "programs" / name, BUILD / "programs" / name / name
    with _is_stale(executable, folder.iterdir()) as is_stale:
        if is_stale:
            _compile(folder, executable)
    return str(executable)


def _compile_gpu_layer(sources: list[Path], library: Path) -> None:
    includes = [f"-I{folder}" for folder in (BUILD / "generated", *{source.parent for source in sources})]
    flags = ["-std=gnu11", "-O2", "-D_GNU_SOURCE", "-Wall", "-Wextra", "-Werror", "-fPIC", "-fvisibility=hidden"]
    # Dropping unused functions spares the layer the generated tables, which the rest of edit.c needs.
    linking = ["-shared", "-pthread", "-ffunction-sections", "-Wl,--gc-sections,-z,nodelete"]
    unfinished = library.with_suffix(".new")
    subprocess.run([*_COMPILER, *flags, *includes, *linking, *sources, "-o", unfinished], check=True)
    layer = {
        "name": GPU_LAYER,
        "type": "GLOBAL",
        "library_path": f"./{library.name}",
        "api_version": "1.4.0",
        "implementation_version": "1",
        "description": "Makes lavapipe behave as a GPU",
        "device_extensions": [
            {"name": "VK_NV_low_latency2", "spec_version": "2"},
            {"name": "VK_KHR_external_semaphore_fd", "spec_version": "1"},
            {"name": "VK_KHR_external_fence_fd", "spec_version": "1"},
            {"name": "VK_KHR_internally_synchronized_queues", "spec_version": "1"},
            {"name": "VK_KHR_extended_flags", "spec_version": "1"},
        ],
    }
    library.with_suffix(".json").write_text(json.dumps({"file_format_version": "1.1.0", "layer": layer}))
    unfinished.replace(library)


@functools.cache
def gpu_layer() -> str:
    """The folder with the layer made of tests/programs/gpu_layer and its manifest, built if it is out of date."""
    folder, library = ROOT / "tests" / "programs" / "gpu_layer", BUILD / "programs" / "gpu_layer" / "gpu_layer.so"
    borrowed = [ROOT / "layer" / "common" / "loader.c", ROOT / "formats" / "native" / "edit.c"]
    with _is_stale(library, [*folder.iterdir(), *borrowed]) as is_stale:
        if is_stale:
            _compile_gpu_layer([*sorted(folder.glob("*.c")), *borrowed], library)
    return str(library.parent)


def preload(name: str, folder: Path) -> str:
    """A library for LD_PRELOAD, made of tests/programs/preloads/NAME.c."""
    source, library = ROOT / "tests" / "programs" / "preloads" / f"{name}.c", folder / f"{name}.so"
    with _is_stale(library, [source]) as is_stale:
        if is_stale:
            subprocess.run([*_COMPILER, *_WARNINGS, "-shared", "-fPIC", source, "-o", library], check=True)
    return str(library)


if __name__ == "__main__":
    print(program(sys.argv[1]))
