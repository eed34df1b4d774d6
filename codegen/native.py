"""Compiles the native libraries with the system's C compiler. `python -m codegen.native` builds them in place."""

import json
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .generate import generate

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "bdatrace"
GENERATED = ROOT / "build" / "generated"
SOURCE_FOLDERS = (
    "formats/native", "layer/common", "layer/ordering", "layer/stream", "layer/tracking", "layer/stub", "layer/address",
    "layer/preload", "replayer/executor", "replayer/portable",
)  # fmt: skip
INCLUDE_FLAGS = tuple(f"-I{PACKAGE / name}" for name in SOURCE_FOLDERS)
LANGUAGE_FLAGS = ("-std=gnu11", "-pthread", "-fno-strict-aliasing", "-D_GNU_SOURCE", "-Wall", "-Wextra")

# library -> patterns of its sources; generated ones start with "api_".
LIBRARIES = {
    "stub/libbdatrace_stub.so": (
        "api_encoders.c api_entry_points.c api_tables.c api_facts.c layer/stub/*.c layer/tracking/*.c"
        " layer/stream/*.c layer/ordering/*.c layer/common/*.c"
        " formats/native/columns.c formats/native/pack.c formats/native/unpack.c formats/native/edit.c"
        " formats/native/thumbnail.c formats/native/changes.c"
    ),
    "address/libbdatrace_address.so": "api_tables.c layer/address/*.c layer/common/*.c formats/native/edit.c",
    "libbdatrace_executor.so": (
        "api_tables.c replayer/executor/*.c formats/native/decode*.c formats/native/edit.c formats/native/unpack.c"
        " formats/native/columns.c formats/native/thumbnail.c layer/ordering/*.c replayer/portable/*.c"
        " layer/common/ranges.c formats/native/changes.c"
    ),
    "libbdatrace_scanner.so": (
        "formats/native/scan.c formats/native/columns.c formats/native/unpack.c formats/native/match.c"
    ),
    "preload/libbdatrace_io.so": "layer/preload/*.c",
    "libbdatrace_drain.so": "tracer/drain.c layer/stream/channel.c",
}

# folder -> the layer's name and description
LAYERS = {
    "stub": ("VK_LAYER_BDATRACE_capture", "Records calls for bdatrace capture"),
    "address": ("VK_LAYER_BDATRACE_address", "Provides bufferDeviceAddressCaptureReplay on CPU drivers"),
}


def sources(patterns: str) -> list[Path]:
    return [
        path
        for pattern in patterns.split()
        for path in sorted((GENERATED if pattern.startswith("api_") else PACKAGE).glob(pattern))
    ]


def every_source() -> list[Path]:
    return list(dict.fromkeys(path for patterns in LIBRARIES.values() for path in sources(patterns)))


def compiler(extra_flags: Sequence[str] = ()) -> list[str]:
    """The compiler and its flags. CC and CFLAGS are honoured; warnings are errors where CI is set."""
    return [
        *shlex.split(os.environ.get("CC", "cc")),
        *LANGUAGE_FLAGS,
        *("-O2", "-fPIC", "-fvisibility=hidden", *(["-Werror"] if os.environ.get("CI") else [])),
        *(f"-I{GENERATED}", *INCLUDE_FLAGS),
        *extra_flags,
        *shlex.split(os.environ.get("CFLAGS", "")),
    ]


def _linker() -> list[str]:
    """The command in CCLD, or else the compiler."""
    return shlex.split(os.environ.get("CCLD", "")) or compiler()


def _is_current(target: Path, command: list[str]) -> bool:
    try:
        if target.with_suffix(".command").read_text() != shlex.join(command):
            return False
        rule = target.with_suffix(".d").read_text().replace("\\\n", " ").split(": ", 1)[1]
        inputs = [Path(name.replace("\\ ", " ")) for name in re.split(r"(?<!\\)\s+", rule.strip())]
        return all(path.stat().st_mtime < target.stat().st_mtime for path in inputs)
    except OSError:
        return False


def compile_objects(files: Sequence[Path], folder: Path, extra_flags: Sequence[str] = ()) -> dict[Path, Path]:
    """Compile what has changed, on every core. Returns the object file of each source."""

    def compile_one(source: Path) -> Path:
        target = folder / f"{source.parent.name}_{source.stem}.o"
        # The big tables and cold encoders gain nothing from -O2 but build time.
        level = ["-O1"] if source.name in ("api_tables.c", "api_encoders.c") else []
        command = [*compiler([*level, *extra_flags]), "-MMD", "-c", str(source), "-o", str(target)]
        if not _is_current(target, command):
            subprocess.run(command, check=True)
            target.with_suffix(".command").write_text(shlex.join(command))
        return target

    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(zip(files, pool.map(compile_one, files), strict=True))


def _write_manifests(folder: Path) -> None:
    """One to name the layer by, and one that makes it implicit for whoever has the folder in XDG_CONFIG_DIRS."""
    name, description = LAYERS[folder.name]
    common = {
        "name": name,
        "type": "GLOBAL",
        "api_version": "1.4.366",
        "implementation_version": "1",
        "description": description,
    }
    library = f"libbdatrace_{folder.name}.so"
    places: dict[Path, dict[str, object]] = {
        folder: {"library_path": f"./{library}"},
        folder / "vulkan" / "implicit_layer.d": {
            "library_path": f"../../{library}",
            "disable_environment": {f"DISABLE_{name}": "1"},
        },
    }
    for place, own in places.items():
        place.mkdir(parents=True, exist_ok=True)
        manifest = {"file_format_version": "1.1.0", "layer": {**common, **own}}
        (place / f"bdatrace_{folder.name}.json").write_text(json.dumps(manifest, indent=1))


def build(destination: Path, objects_folder: Path = ROOT / "build" / "objects") -> None:
    """Generate and compile everything that belongs in the package's `_native` folder."""
    if not shutil.which(compiler()[0]):
        raise SystemExit("bdatrace needs a C compiler to build: install gcc, or name one in CC")
    generate(GENERATED)
    objects = compile_objects(every_source(), objects_folder)
    for name, patterns in LIBRARIES.items():
        library = destination / name
        library.parent.mkdir(parents=True, exist_ok=True)
        inputs = [str(objects[source]) for source in sources(patterns)]
        # The loader unloads layers between instances, which would lose their state.
        unfinished = library.with_suffix(".new")
        flags = ["-shared", "-Wl,-z,nodelete,-z,defs,--as-needed"]
        subprocess.run([*_linker(), *flags, *inputs, "-ldl", "-o", str(unfinished)], check=True)
        unfinished.replace(library)
    for folder in LAYERS:
        _write_manifests(destination / folder)
    for name in ("schema.zst", "commands.msgpack", "requirements.msgpack", "image_formats.msgpack", "coverage.json"):
        shutil.copyfile(GENERATED / name, destination / name)


if __name__ == "__main__":
    build(PACKAGE / "_native")
