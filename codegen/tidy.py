"""Runs clang-tidy on the libraries' hand-written C, with the flags of the build. It is part of `make lint`."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import native

CLANG_TIDY = Path(sys.executable).with_name("clang-tidy")
# By default the analyzer follows each function 50 times as far, which takes minutes.
ANALYZER_LIMIT = ("-Xclang", "-analyzer-config", "-Xclang", "max-nodes=4000")


def _check(source: Path) -> subprocess.CompletedProcess[str]:
    flags = [*native.LANGUAGE_FLAGS, f"-isystem{native.GENERATED}", *native.INCLUDE_FLAGS, *ANALYZER_LIMIT]
    return subprocess.run([CLANG_TIDY, "--quiet", source.resolve(), "--", *flags], capture_output=True, text=True)


def main() -> int:
    sources = [source for source in native.every_source() if source.parent != native.GENERATED]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = [finished for finished in pool.map(_check, sources) if finished.returncode]
    # A fault in a header is reported for each file that includes it.
    for report in dict.fromkeys(finished.stdout or finished.stderr for finished in failures):
        print(report, end="")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
