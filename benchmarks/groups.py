"""The groups of measurements. Each gives its sections of docs/performance.md."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import click

from . import tables
from .runs import Bench, Results
from .submits import NEIGHBOURS, submit_costs
from .workloads import LONG_VKCUBE, Workloads

Sections = dict[str, str]

_PEER_STEPS = ("alone", "peer capture", "peer replay", "capture", "replay")
_FALLBACK_STEPS = ("peer capture", "fallback capture", "fallback replay")
_SCALED_STEPS = ("capture", "replay", "info", "buffers", "check")
_SCALED_WORKLOADS = ("calls", "scatter", "upload", "buffers")
_RADV_STEPS = ("alone", "peer capture", "capture")
_PORTABLE_STEPS = ("replay", "portable replay", "sanitize")
_FEW_ROUNDS = 3
_START_UP_ROUNDS = 21
# One run of vkcube differs from the next by more than capture adds to it.
_WINDOW_ROUNDS = 20
# The same goes for the game.
_GAME_ROUNDS_FACTOR = 2


def _announced(group: str, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        click.echo(f"measuring {group}: {name}", err=True)
        yield name


@dataclass
class Groups:
    bench: Bench
    workloads: Workloads
    rounds: int
    compared: dict[str, Results] = field(default_factory=dict)
    """What `peer` measured, for the chart."""

    def _warmed_up(self, bench: Bench, name: str, steps: tuple[str, ...], rounds: int) -> Results:
        """A short run comes first, to fill the file and shader caches."""
        bench.run(self.workloads.command(name, divided_by=10), steps, 1)
        return bench.run(self.workloads.command(name), steps, rounds)

    def peer(self, names: Iterable[str] = tables.CEILINGS) -> Sections:
        for name in _announced("peer", names):
            steps = tuple(
                step for step in _PEER_STEPS if step != "peer replay" or name not in tables.PEER_CANNOT_REPLAY
            )
            rounds = self.rounds * (_GAME_ROUNDS_FACTOR if name.endswith("game") else 1)
            self.compared[name] = self._warmed_up(self.bench, name, steps, rounds)
        return {
            "ratios": tables.ratio_table(self.compared),
            "times": tables.time_table(self.compared),
            "memory": tables.memory_table(self.compared),
        }

    def window(self) -> Sections:
        return {"window": tables.window_table(self.bench.run(LONG_VKCUBE, ("alone", "capture"), _WINDOW_ROUNDS))}

    def start_up(self) -> Sections:
        results = self._warmed_up(self.bench, "empty", (*_PEER_STEPS, "info", "version"), _START_UP_ROUNDS)
        return {"start-up": tables.start_up_table(results)}

    def fallback(self) -> Sections:
        # At full size, reading every mapping at each submit would take as long as all the rest together.
        results = {
            name: self.bench.run(self.workloads.command(name, divided_by=3), _FALLBACK_STEPS, _FEW_ROUNDS)
            for name in _announced("fallback", ("calls", "scatter", "upload"))
        }
        return {"fallback": tables.fallback_table(results)}

    def scale(self) -> Sections:
        small: dict[str, Results] = {}
        large: dict[str, Results] = {}
        for name in _announced("scale", _SCALED_WORKLOADS):
            for _ in range(_FEW_ROUNDS):
                small[name] = self.bench.run(self.workloads.command(name, 10), _SCALED_STEPS, 1, small.get(name))
                large[name] = self.bench.run(self.workloads.command(name), _SCALED_STEPS, 1, large.get(name))
        return {"scale": tables.scale_table(small, large)}

    def diff(self) -> Sections:
        results = {
            name: self.bench.run_diff(self.workloads.command(name, divided_by=2), _FEW_ROUNDS)
            for name in _announced("diff", ("calls", "threads"))
        }
        return {"diff": tables.diff_table(results)}

    def radv(self) -> Sections:
        variables = json.loads(subprocess.check_output([sys.executable, "-m", "tests.gpus", "radv"]))
        inherited = {name: value for name, value in self.bench.environment.items() if name != "VK_ICD_FILENAMES"}
        bench = replace(self.bench, environment=inherited | variables)
        times = {
            name: self._warmed_up(bench, name, _RADV_STEPS, _FEW_ROUNDS)
            for name in _announced("radv", tables.RADV_CEILINGS)
        }
        costs = {
            name: submit_costs(bench, [self.workloads.executable, *NEIGHBOURS[name]], _FEW_ROUNDS)
            for name in _announced("radv", NEIGHBOURS)
        }
        return {"radv": tables.radv_table(times), "submits": tables.submit_table(costs)}

    def portable(self) -> Sections:
        replayed = {}
        for name in _announced("portable", tables.PORTABLE_CEILINGS):
            program = self.workloads.command(name)
            self.bench.run(program, ("capture", *_PORTABLE_STEPS), 1)
            replayed[name] = self.bench.run(program, _PORTABLE_STEPS, _FEW_ROUNDS)
        return {"portable": tables.portable_table(replayed)}


GROUPS: dict[str, Callable[[Groups], Sections]] = {
    "peer": Groups.peer,
    "window": Groups.window,
    "start-up": Groups.start_up,
    "fallback": Groups.fallback,
    "scale": Groups.scale,
    "diff": Groups.diff,
    "radv": Groups.radv,
    "portable": Groups.portable,
}
