"""Follows a run from the parent: passes on findings as they arrive, and ends a run that waits in vain."""

import time
from collections.abc import Callable, Iterable

from ...analysis.findings import Finding
from ...analysis.reading import guarded
from ...analysis.sanitized import without_count
from ...formats.reader import TraceFile
from ..options import ReplayOptions
from ..parent import run_job
from ..protocol import Event, Job, Sanitizing
from ..supervisor import Outcome
from .findings import Findings

# Judging reads the trace, so samples are gathered for this long. A short run then shows its final counts at once.
_GATHERING_SECONDS = 1


class Listener:
    def __init__(
        self, file: TraceFile, findings: Findings, options: ReplayOptions, on_finding: Callable[[Finding], None] | None
    ) -> None:
        self._file = file
        self._findings = findings
        self._options = options
        self._on_finding = on_finding
        self._events: list[Event] = []
        self._judged_count = 0
        self._due: float | None = None
        self._passed_on: set[Finding] = set()

    def run(self, job: Job) -> Outcome:
        if job.sanitizing == Sanitizing.QUICK:
            return run_job(job, self._options, self._take_events, self._may_hide_bad_access)
        return run_job(job, self._options, self._take_samples, self._follows_finding)

    def pass_on(self, findings: Iterable[Finding]) -> None:
        """Each only once, however its count grows."""
        for finding in sorted(findings, key=lambda finding: finding.call):
            if without_count(finding) not in self._passed_on:
                self._passed_on.add(without_count(finding))
                if self._on_finding:
                    self._on_finding(finding)

    def _take_events(self, events: list[Event]) -> None:
        self._events = events

    def _take_samples(self, events: list[Event]) -> None:
        self._events = events
        if len(events) > self._judged_count:
            self._due = self._due or time.monotonic() + _GATHERING_SECONDS
            if time.monotonic() >= self._due:
                self._judge()

    def _judge(self) -> None:
        self._judged_count = len(self._events)
        self._due = None
        with guarded(self._file):
            found = self._findings.sorted(self._events, may_be_stale=False)
        self.pass_on(found.findings)

    def _may_wait_for_work(self, status: dict[str, int]) -> bool:
        """Making a pipeline may take long too, but it ends."""
        return bool(status["last_submit"]) and not self._file.schema.command_names[status["command"]].startswith(
            "vkCreate"
        )

    def _may_hide_bad_access(self, status: dict[str, int]) -> bool:
        """In the quick run an invocation reports only as it ends, which a bad access may keep it from doing."""
        return self._may_wait_for_work(status) and any(event["kind"] == "covered" for event in self._events)

    def _follows_finding(self, status: dict[str, int]) -> bool:
        """The verdict is known then, and the bad access is the likely cause. A timeout that was given still holds."""
        self._judge()
        return bool(self._passed_on) and self._options.timeout is None and self._may_wait_for_work(status)
