"""Whatever a program may do with a GPU's mapped memory, it may do under capture."""

import pytest

from .gpus import as_gpu
from .support import (
    assert_wholly_proven,
    capture,
    cli,
    ordinary_user,
    replay,
    summary_of,
    without_userfaultfd,
    workload,
)

# In KiB. Capture copies a small result when the work ends, and may leave a large uncached one until it is touched.
SMALL = 16
LARGE = 32 * 1024
CASES = [
    "inaccessible_page",
    "read_only_page",
    "heap_import",
    "inaccessible_import",
    "read_only_import",
    "child_reads_result",
    "closes_fds_then_reads",
    "shader_awaits_host",
]
SYSTEM_CALLS = ["write_from_mapping", "read_into_mapping"]
EXACT = "--exact-mappings"


def prove(trace, command, **options):
    capture(trace, command, **as_gpu("uncached"), **options)
    assert_wholly_proven(replay(trace, "--timeout", 20, **as_gpu("uncached")))


def lines_that_offer_exact_mappings(trace, command, **options):
    finished = cli("capture", "--force", "-o", trace, "--", *command, **as_gpu("uncached"), **options)
    assert finished.returncode == 0, finished.stderr
    return [line for line in finished.stderr.splitlines() if EXACT in line]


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


@pytest.mark.parametrize("case", SYSTEM_CALLS)
class TestSystemCalls:
    @pytest.mark.parametrize("size", [SMALL, LARGE])
    def test_as_whoever_runs_the_tests(self, case, size, trace, tracking):
        # Only root may have the kernel's own accesses wait for a page.
        flags = [] if ordinary_user() else [EXACT]
        prove(trace, workload(case, size), flags=flags, **tracking)

    def test_as_an_ordinary_user(self, case, trace, tracking):
        prove(trace, workload(case, SMALL), launcher=ordinary_user(), **tracking)

    def test_large_ones_as_an_ordinary_user(self, case, trace, tracking):
        prove(trace, workload(case, LARGE), launcher=ordinary_user(), flags=[EXACT], **tracking)

    def test_in_a_container(self, case, trace):
        prove(trace, workload(case, LARGE), launcher=without_userfaultfd())
        assert summary_of(trace).devices[0]["write_tracking"] == "compare"


@pytest.mark.parametrize(("size", "warnings"), [(SMALL, 0), (LARGE, 1)])
def test_an_ordinary_user_is_told_once_when_system_calls_may_fail(size, warnings, trace):
    lines = lines_that_offer_exact_mappings(trace, workload("read_result", size), launcher=ordinary_user())
    assert len(lines) == warnings
    assert_wholly_proven(replay(trace, **as_gpu("uncached")))
