"""Says what a replay could not compare with the capture, and why."""

from ..formats.paths import StrPath
from .late_reading import opened_trace
from .protocol import Job
from .results import ReplayResult


def why_unproven(path: StrPath) -> str:
    """The cause and the remedy, which follow from the trace's format version."""
    with opened_trace(path) as file:
        if file.version == 1:
            return (
                "either the host or the device may have written there, so the bytes came from the trace; "
                "a new capture can tell the two apart"
            )
    return (
        "the host cannot map that memory, and no queue was free to copy it; "
        "have the program copy the result to a mapped buffer"
    )


def _proves_all(path: str) -> bool:
    with opened_trace(path) as file:
        return next(file.records(commands=(), tags=["proved"]), None) is not None


def _why_nothing_was_checked(job: Job) -> str:
    if not job.checks_contents:
        return "--contents off turns the check off; leave that out"
    remedy = "if it changes any buffer here, capture it again with --prove all"
    if job.ignored_buffers:
        return f"the trace has no digest of a buffer that is not ignored; leave out --ignore-buffer, or {remedy}"
    if _proves_all(job.path):
        return (
            "the trace was captured with --prove all, but the device changed no buffer in it and presented no frame; "
            "capture or trim a range in which it does"
        )
    return f"the trace has no digest of what the device wrote; {remedy}"


def gaps_in_proof(job: Job, result: ReplayResult) -> list[str]:
    """What --require-proof objects to, each as a cause and its remedy."""
    gaps = []
    # A replay that failed may not have got as far as the checks, and its own problem says why.
    if result.ok and not result.contents.checked and not result.frames.checked:
        gaps.append(f"no contents were checked: {_why_nothing_was_checked(job)}")
    if result.unproven:
        ranges = "1 range of memory is" if result.unproven == 1 else f"{result.unproven:,} ranges of memory are"
        gaps.append(f"{ranges} unproven: {why_unproven(job.path)}")
    if any(problem.is_warning for problem in result.problems):
        gaps.append(
            "contents that differ are not proved, even with --contents warn; "
            "use --ignore-buffer for a buffer that varies from run to run"
        )
    return gaps
