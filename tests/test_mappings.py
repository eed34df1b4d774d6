"""Whatever a program may do with a GPU's mapped memory, it may do under capture."""

import subprocess

import pytest

from .building import BUILD
from .gpus import as_gpu
from .support import (
    assert_wholly_proven,
    capture,
    cli,
    ordinary_user,
    read_records,
    replay,
    summary_of,
    tagged,
    without_userfaultfd,
    workload,
)

# In KiB. Capture copies a small result when the work ends, and may leave a large uncached one until it is touched.
SMALL = 16
LARGE = 8 * 1024
CASES = [
    "inaccessible_page",
    "read_only_page",
    "heap_import",
    "inaccessible_import",
    "read_only_import",
    "child_reads_result",
    "closes_fds_then_reads",
    "shader_awaits_host",
    "next_frame",
    "locked_result",
]
SYSTEM_CALLS = ["write_from_mapping", "read_into_mapping"]
EXACT = "--exact-mappings"
WITHOUT_WRAPPERS = ["env", "-u", "LD_PRELOAD"]


@pytest.fixture
def tracking(tracking_and_user):
    return tracking_and_user


def prove(trace, command, **options):
    capture(trace, command, **as_gpu("uncached"), **options)
    assert_wholly_proven(replay(trace, "--timeout", 20, **as_gpu("uncached")))


@pytest.mark.parametrize("case", CASES)
def test_case(case, trace, tracking):
    prove(trace, workload(case), **tracking)


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_data_is_there_once_a_polled_word_says_so(size, trace, tracking):
    prove(trace, workload("poll_then_read", size), **tracking)


def test_a_large_result_is_checked(trace, tracking):
    prove(trace, workload("read_result", LARGE), **tracking)
    report = replay(trace, status=1, **as_gpu("uncached", "no-dispatch"))
    assert report["problems"][0]["kind"] == "content-mismatch"


def test_meshes_that_never_change_are_soon_not_read_back(trace):
    frames, size_of_meshes = 100, 2 << 20
    capture(trace, workload("offscreen_game", frames), launcher=ordinary_user())
    ((_, _, bytes_read),) = tagged(read_records(trace), "bytes_read")
    assert bytes_read < frames * size_of_meshes / 4
    assert replay(trace)["contents"]["matched"] >= frames


def test_a_forked_child_may_write(trace, tracking):
    prove(trace, workload("child_writes_node"), **tracking)


def test_a_disk_may_write_while_another_thread_submits(trace, tracking):
    # The folder for temporary files may not be on a disk.
    prove(trace, workload("direct_read"), cwd=BUILD, **tracking)


def test_only_the_pages_that_were_touched_come_into_being(trace, tracking):
    finished = cli("capture", "-o", trace, "--", *workload("barely_touched"), **as_gpu(), **tracking)
    assert (finished.returncode, finished.stdout.splitlines()[0]) == (0, "1 resident")


@pytest.mark.parametrize("case", ["unreported_upload", "unreported_node"])
class TestAWriteThatTheKernelDoesNotReport:
    @pytest.mark.parametrize("launcher", [[], ordinary_user()], ids=["as is", "ordinary user"])
    def test_is_carried_over_and_told_of(self, case, launcher, trace):
        finished = cli("capture", "-o", trace, "--", *workload(case), launcher=launcher)
        assert (finished.returncode, finished.stdout) == (4, f"{case} ok\n"), finished.stderr
        assert finished.stderr.count("the kernel did not report a write") == 1
        assert_wholly_proven(replay(trace))

    def test_is_no_trouble_with_the_remedy_that_capture_names(self, case, trace):
        prove(trace, workload(case), BDATRACE_WRITE_TRACKING="compare")


@pytest.mark.parametrize("case", SYSTEM_CALLS)
class TestSystemCalls:
    @pytest.mark.parametrize("size", [SMALL, LARGE])
    def test_with_the_defaults(self, case, size, trace, tracking):
        prove(trace, workload(case, size), **tracking)

    def test_on_cached_memory(self, case, trace):
        capture(trace, workload(case, LARGE), launcher=ordinary_user())
        assert_wholly_proven(replay(trace))

    def test_without_the_wrappers_they_need_exact_mappings(self, case, trace):
        command = [*WITHOUT_WRAPPERS, *workload(case, LARGE)]
        capture(trace, command, status=71, launcher=ordinary_user(), **as_gpu("uncached"))
        prove(trace, command, launcher=ordinary_user(), flags=[EXACT])

    def test_in_a_container(self, case, trace):
        prove(trace, workload(case, LARGE), launcher=without_userfaultfd())
        assert summary_of(trace).devices[0]["write_tracking"] == "compare"


@pytest.mark.parametrize(
    ("start", "size", "warnings"), [(WITHOUT_WRAPPERS, SMALL, 0), (WITHOUT_WRAPPERS, LARGE, 1), ([], LARGE, 0)]
)
def test_an_ordinary_user_is_told_once_when_system_calls_may_fail(start, size, warnings, trace):
    gpu = as_gpu("uncached")
    finished = cli(
        "capture", "-o", trace, "--", *start, *workload("read_result", size), launcher=ordinary_user(), **gpu
    )
    assert (finished.returncode, finished.stderr.count(EXACT)) == (0, warnings), finished.stderr
    assert_wholly_proven(replay(trace, **gpu))


def test_a_program_built_with_address_sanitizer_starts_behind_the_wrappers(trace, tmp_path):
    source, reader = tmp_path / "reader.c", tmp_path / "reader"
    source.write_text(
        '#include <stdio.h>\nint main(int n) { char b[4]; return fread(b, 1, 8 * n, fopen(__FILE__, "r")); }'
    )
    subprocess.run(["cc", "-w", "-fsanitize=address", source, "-o", reader], check=True)
    assert "AddressSanitizer: stack-buffer-overflow" in cli("capture", "-o", trace, "--", reader).stderr
