"""What is run: each workload alone, under the peer, and under bdatrace."""

import statistics
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .measure import Measurement, measure

BDATRACE = str(Path(sys.executable).with_name("bdatrace"))


@dataclass
class Series:
    """The runs of one command."""

    runs: list[Measurement] = field(default_factory=list)
    trace_size: float = 0
    """In MB, for a capture."""

    def median(self, quantity: Callable[[Measurement], float]) -> float:
        return statistics.median(map(quantity, self.runs))

    @property
    def seconds(self) -> float:
        return self.median(lambda run: run.seconds)

    @property
    def peak(self) -> float:
        return self.median(lambda run: run.peak)

    @property
    def python_peak(self) -> float:
        return self.median(lambda run: sum(peak for name, peak in run.peaks.items() if name.startswith("python")))


Results = dict[str, Series]


@dataclass
class Bench:
    folder: Path
    environment: Mapping[str, str]

    def commands(self, program: Sequence[str]) -> dict[str, tuple[list[str], dict[str, str]]]:
        ours, theirs = str(self.folder / "trace.bdat"), str(self.folder / "trace.gfxr")
        peer = {
            "VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct",
            "GFXRECON_CAPTURE_FILE": theirs,
            "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false",
        }
        capture = [BDATRACE, "capture", "-o", ours, "--", *program]
        return {
            "alone": ([*program], {}),
            "peer capture": ([*program], peer),
            "peer replay": (["gfxrecon-replay", theirs], {}),
            "capture": (capture, {}),
            "fallback capture": (capture, {"BDATRACE_WRITE_TRACKING": "compare"}),
            "replay": ([BDATRACE, "replay", ours], {}),
            "portable replay": ([BDATRACE, "replay", "--portable", ours], {}),
            "sanitize": ([BDATRACE, "sanitize", ours], {}),
            "fallback replay": ([BDATRACE, "replay", ours], {}),
            "version": ([BDATRACE, "--version"], {}),
            **{name: ([BDATRACE, name, ours], {}) for name in ("info", "buffers", "check")},
        }

    def remove_traces(self) -> None:
        """This also keeps the kernel from writing them out during a later run."""
        for old in self.folder.glob("trace.*"):
            old.unlink()

    def run(self, program: Sequence[str], steps: Sequence[str], rounds: int, so_far: Results | None = None) -> Results:
        """Takes the steps in turn in each round, so that a slow spell of the machine falls on all alike."""
        commands, results = self.commands(program), so_far or {step: Series() for step in steps}
        for _ in range(rounds):
            for step in steps:
                command, variables = commands[step]
                if is_capture := step.endswith("capture"):
                    self.remove_traces()
                results[step].runs.append(measure(command, {**self.environment, **variables}, self.folder / "log"))
                if is_capture:
                    results[step].trace_size = next(self.folder.glob("trace.*")).stat().st_size / 1e6
        return results

    def run_diff(self, program: Sequence[str], rounds: int) -> Series:
        """Compares two captures of the program."""
        earlier = self.folder / "earlier.bdat"
        self.run(program, ["capture"], 1)
        (self.folder / "trace.bdat").rename(earlier)
        self.run(program, ["capture"], 1)
        command = [BDATRACE, "diff", str(earlier), str(self.folder / "trace.bdat")]
        return Series([measure(command, self.environment, self.folder / "log") for _ in range(rounds)])
