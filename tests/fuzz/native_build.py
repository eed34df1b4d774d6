"""Builds the native target: with clang for libFuzzer, or with any compiler to run single inputs."""

import subprocess
from pathlib import Path

import msgpack
import zstandard

from codegen.native import GENERATED, compiler, sources

HERE = Path(__file__).parent
SANITIZERS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# With next to no room of its own, the decoder gets each argument from malloc, where ASan guards it.
SMALL_TABLES = ["-DROOM_SIZE=96", "-DOBJECT_BUCKETS=16", "-DPOLL_MICROSECONDS=0"]
PRODUCT = "replayer/executor/*.c replayer/portable/*.c layer/ordering/*.c layer/common/ranges.c " + " ".join(
    f"formats/native/{name}.c" for name in ("decode*", "edit", "unpack", "columns", "scan", "thumbnail", "changes")
)


def build_target(executable, flags, extra_inputs, compiler_name=None):
    default_name, *usual_flags = compiler([*SANITIZERS, *SMALL_TABLES, *flags])
    inputs = [*sources(PRODUCT), HERE / "native_target.c", HERE / "null_driver.c", *extra_inputs]
    subprocess.run([compiler_name or default_name, *usual_flags, *inputs, "-o", executable], check=True)
    return executable


def own_schema():
    """This build's "schema" record."""
    return msgpack.unpackb(zstandard.decompress((GENERATED / "schema.zst").read_bytes()))


def target_variables(folder):
    (folder / "schema.msgpack").write_bytes(msgpack.packb(own_schema()))
    return {
        "BDATRACE_FUZZ_SCHEMA": str(folder / "schema.msgpack"),
        # A trace may ask for gigabytes of scratch memory, which cost nothing without ASan.
        "ASAN_OPTIONS": "allocator_may_return_null=1:max_allocation_size_mb=32:quarantine_size_mb=32",
        "UBSAN_OPTIONS": "print_stacktrace=1",
    }
