"""What a small submit costs beside idle mapped memory, and how much of the driver's mapping capture reads for it."""

import contextlib
import os
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bdatrace.formats.reader import TraceFile

from .measure import measure
from .runs import Bench

NEIGHBOURS = {
    "1 MiB": ("idle", "1"),
    "512 MiB": ("idle", "512"),
    "4,000 of 16 KiB": ("idle_many", "4000"),
}
# Without its capabilities, root gets the same userfaultfd as anybody else.
_AS_ORDINARY_USER = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


class SubmitCost(NamedTuple):
    milliseconds: float
    bytes_read: float | None
    """For each submit, if bdatrace captured it."""


def _bytes_read_for_each_submit(path: str) -> float:
    with contextlib.closing(TraceFile(path)) as file:
        records = file.records(commands=(), tags=["bytes_read"])
        return float(sum(record.values[2] for record in records) / file.summary.commands["vkQueueSubmit"])


def _cost(bench: Bench, command: Sequence[str], variables: Mapping[str, str], rounds: int) -> SubmitCost:
    log, trace, times = bench.folder / "log", bench.folder / "trace.bdat", []
    for _ in range(rounds):
        bench.remove_traces()
        measure(command, {**bench.environment, **variables}, log)
        times.append(float(re.findall(r"([\d.]+) ms a submit", log.read_text())[0]))
    return SubmitCost(statistics.median(times), _bytes_read_for_each_submit(str(trace)) if trace.exists() else None)


def submit_costs(bench: Bench, program: Sequence[str], rounds: int) -> dict[str, SubmitCost]:
    commands = bench.commands(program)
    capture, _ = commands["capture"]
    ways = {
        "Alone": commands["alone"],
        "Peer": commands["peer capture"],
        "Capture": commands["capture"],
        "As an ordinary user": ([*_AS_ORDINARY_USER, *capture], {}),
        "With `--exact-mappings`": ([*capture[:2], "--exact-mappings", *capture[2:]], {}),
    }
    return {name: _cost(bench, command, variables, rounds) for name, (command, variables) in ways.items()}
