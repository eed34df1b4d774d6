"""Builds and runs both fuzzers. docs/fuzzing.md describes them."""

import argparse
import os
import subprocess
import sys

from codegen.native import GENERATED, compiler

from ..building import BUILD, ROOT
from .native_build import HERE, SANITIZERS, build_target, target_variables
from .seeds import LONGEST_INPUT, capture_programs, write_seeds

FOLDER = BUILD / "fuzz"


def native_command():
    # The generated tables are slow to build, and their branches are no guide.
    tables, source = FOLDER / "api_tables.o", GENERATED / "api_tables.c"
    if not tables.exists() or tables.stat().st_mtime < source.stat().st_mtime:
        subprocess.run(["clang", *compiler([*SANITIZERS, "-O0"])[1:], "-c", source, "-o", tables], check=True)
    # One function of the null driver stands for commands of every signature.
    flags = ["-fsanitize=fuzzer", "-fno-sanitize=function"]
    return [build_target(FOLDER / "native_target", flags, [tables, HERE / "mutator.c"], "clang")]


def reader_command():
    return [sys.executable, "-m", "tests.fuzz.reader_target"]


COMMANDS = {"native": native_command, "reader": reader_command}


def start(name, seconds):
    options = [f"-max_total_time={seconds}", f"-max_len={LONGEST_INPUT}", "-timeout=20", "-print_final_stats=1"]
    command = ["nice", *COMMANDS[name](), *options, f"-artifact_prefix={FOLDER}/{name}-", FOLDER / name]
    with open(FOLDER / f"{name}.log", "w") as log:
        return subprocess.Popen(command, cwd=ROOT, env=os.environ | target_variables(FOLDER), stdout=log, stderr=log)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=900, help="for each fuzzer; they run side by side")
    parser.add_argument("--only", choices=COMMANDS)
    arguments = parser.parse_args()
    write_seeds(capture_programs(FOLDER / "traces"), FOLDER / "native", FOLDER / "reader")
    fuzzers = {name: start(name, arguments.seconds) for name in COMMANDS if arguments.only in (None, name)}
    for name, fuzzer in fuzzers.items():
        has_failed = fuzzer.wait()
        lines = (FOLDER / f"{name}.log").read_text(errors="replace").splitlines()
        progress = [line for line in lines if " cov: " in line]
        outcome = lines[lines.index(progress[-1]) if progress else 0 :] if has_failed else progress[-1:]
        print(f"{name}: {'FAILED' if has_failed else 'nothing found'}", *outcome, sep="\n  ")
    return any(fuzzer.returncode for fuzzer in fuzzers.values())


if __name__ == "__main__":
    sys.exit(main())
