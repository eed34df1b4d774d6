"""Builds a manylinux wheel, tries it where there is no C compiler, and only then puts it in the given folder.

The system's compiler makes the code, as it does for the tests and the benchmark. Zig supplies the headers of an old
glibc, and links against that version's symbols.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OLDEST_GLIBC = "2.17"
MACHINE = platform.machine()
ZIG = [sys.executable, "-m", "ziglang", "cc", "-target", f"{MACHINE}-linux-gnu.{OLDEST_GLIBC}"]
COMPILER = shlex.split(os.environ.get("CC", "cc"))


def run(*command: str | Path, variables: Mapping[str, str] | None = None, folder: Path | None = None) -> str:
    """Returns all that the command printed, and shows that only if it fails."""
    finished = subprocess.run(
        command, env=variables, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if finished.returncode:
        sys.exit(f"{finished.stdout}\n{shlex.join(map(str, command))} ended with status {finished.returncode}")
    return finished.stdout


def old_glibc_flags() -> list[str]:
    """Flags that replace the system's headers of glibc and Linux with Zig's."""
    search_list = run(*ZIG, "-E", "-v", "-x", "c", os.devnull).splitlines()
    folders = [Path(line.strip()).absolute() for line in search_list if line.startswith(" ")]
    own_headers = run(*COMPILER, "-print-file-name=include").strip()
    return [
        "-nostdinc",
        f"-isystem{own_headers}",
        *(f"-isystem{folder}" for folder in folders if folder.parent.match("libc/include")),
        f"-D__GLIBC_MINOR__={OLDEST_GLIBC.partition('.')[2]}",
    ]


def build(folder: Path) -> Path:
    """Goes by way of a source distribution, so that nothing stale from the checkout's own build gets in."""
    # The compiler's support library has the test for the processor's features.
    support_library = run(*COMPILER, "-print-libgcc-file-name").strip()
    variables = os.environ | {
        "CFLAGS": shlex.join(old_glibc_flags()),
        "CCLD": shlex.join([*ZIG, "-O2", "-pthread", support_library]),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    run(sys.executable, "-m", "build", "--outdir", folder / "built", ROOT, variables=variables, folder=folder)
    (built,) = (folder / "built").glob("*.whl")
    policy = f"manylinux_{OLDEST_GLIBC.replace('.', '_')}_{MACHINE}"
    run("auditwheel", "repair", "--plat", policy, "--wheel-dir", folder / "repaired", built, variables=variables)
    (repaired,) = (folder / "repaired").glob("*.whl")
    return repaired


def try_without_compiler(wheel: Path, folder: Path) -> None:
    """Installs the wheel in a new environment, and captures and replays a sample with it."""
    programs = folder / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    # The sample compiles its shader with this.
    (programs / "glslangValidator").symlink_to(shutil.which("glslangValidator") or sys.exit("install glslang-tools"))
    variables = {name: value for name, value in os.environ.items() if name not in ("CC", "PYTHONPATH")}
    variables["PATH"] = str(programs)
    run("pip", "install", "--only-binary", ":all:", wheel, variables=variables, folder=folder)
    capture = ["capture", "--force", "-o", "sample.bdat", "--", "python", str(ROOT / "samples" / "linked_list.py")]
    # A layer that is named is found through another manifest than an implicit one.
    for layers in ({}, {"VK_INSTANCE_LAYERS": "VK_LAYER_BDATRACE_address"}):
        run("bdatrace", *capture, variables=variables | layers, folder=folder)
        report = run(
            "bdatrace", "replay", "--require-proof", "sample.bdat", variables=variables | layers, folder=folder
        )
    print(report, end="")


def main(destination: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        print(f"Building for glibc {OLDEST_GLIBC} and later", flush=True)
        wheel = build(Path(name))
        print("Capturing and replaying a sample with the wheel, and no C compiler", flush=True)
        try_without_compiler(wheel, Path(name))
        destination.mkdir(parents=True, exist_ok=True)
        print(f"Wrote {shutil.copy(wheel, destination)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
