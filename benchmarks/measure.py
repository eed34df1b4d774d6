"""Runs one command, and takes its wall time and the peak memory of each of its processes."""

import contextlib
import os
import select
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

_SAMPLING_MILLISECONDS = 20


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peaks: dict[str, float]
    """Peak resident MB, summed by the name of the process's executable."""

    @property
    def peak(self) -> float:
        return sum(self.peaks.values())


def _sample(pid: int, peaks: dict[int, tuple[str, float]]) -> None:
    with contextlib.suppress(OSError, IndexError):
        kibibytes = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
        peaks[pid] = (os.path.basename(os.readlink(f"/proc/{pid}/exe")), kibibytes * 1024 / 1e6)
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            _sample(int(child), peaks)


def measure(command: Sequence[str], environment: Mapping[str, str], log: Path) -> Measurement:
    peaks: dict[int, tuple[str, float]] = {}
    with open(log, "wb") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        with open(os.pidfd_open(process.pid), "rb") as ending:
            while not select.select([ending], [], [], _SAMPLING_MILLISECONDS / 1000)[0]:
                _sample(process.pid, peaks)
        seconds = time.perf_counter() - start
    if process.wait():
        raise SystemExit(f"{' '.join(command)} gave status {process.returncode}:\n{log.read_text()[-2000:]}")
    by_name: dict[str, float] = {}
    for name, peak in peaks.values():
        by_name[name] = by_name.get(name, 0) + peak
    return Measurement(seconds, by_name)
