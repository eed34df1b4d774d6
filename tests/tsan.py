"""`make tsan`: captures the threaded workloads with both layers built under ThreadSanitizer."""

import os
import platform
import subprocess
import sys

from codegen import native

from .building import BUILD, ROOT
from .support import cli, program

CASES = [
    "reissue",
    "handover",
    "many_threads",
    "late_signal",
    "poll_fence",
    "poll_semaphore",
    "journal 40",
    "threads 40000",
    "shared_page",
    "poll_then_read",
    "read_result 32768",
]
FOLDER = BUILD / "tsan"
SANITIZE = ["-g", "-O1", "-fsanitize=thread"]
# The sanitizer leaves a program only the lowest 512 GiB to place memory in.
LOW_WINDOW = ["-DWINDOW_START=0x1000000000ull", "-DWINDOW_SIZE=0x1000000000ull"]
# The tracker reads mapped memory while other threads may write it, and records such writes at its next look.
SUPPRESSIONS = "".join(
    f"race:{name}\n" for name in ("twin_equals", "take_snapshot", "read_driver_page", "has_first_word_changed")
)


def build():
    os.environ["CFLAGS"] = " ".join([*SANITIZE, *LOW_WINDOW])
    native.build(FOLDER, FOLDER / "objects")
    sources = sorted((ROOT / "tests" / "programs" / "workload").glob("*.c"))
    includes = [f"-I{native.GENERATED}", f"-I{os.path.dirname(program('workload'))}"]
    subprocess.run(["cc", *SANITIZE, *includes, *sources, "-o", FOLDER / "workload", "-l:libvulkan.so.1"], check=True)
    (FOLDER / "suppressions").write_text(SUPPRESSIONS)


def main():
    build()
    launcher = ["env", f"XDG_CONFIG_DIRS={FOLDER / 'stub'}:{FOLDER / 'address'}", "setarch", platform.machine(), "-R"]
    options = {"TSAN_OPTIONS": f"suppressions={FOLDER / 'suppressions'}", "JOURNAL_FILE": FOLDER / "journal"}
    failures = 0
    for tracking in ("kernel", "compare"):
        for case in CASES:
            command = [*launcher, FOLDER / "workload", *case.split()]
            finished = cli(
                "capture", "--force", "-o", FOLDER / "trace.bdat", *command, BDATRACE_WRITE_TRACKING=tracking, **options
            )
            is_clean = (
                finished.returncode == 0 and "wrote" in finished.stderr and "ThreadSanitizer" not in finished.stderr
            )
            print(f"{case}, {tracking}: {'clean' if is_clean else finished.stderr}")
            failures += not is_clean
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
