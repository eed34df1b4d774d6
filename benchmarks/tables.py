"""Turns results into the Markdown tables of docs/performance.md."""

import statistics
from collections.abc import Iterable, Sequence

from .runs import Results, Series
from .submits import SubmitCost

# The most that bdatrace divided by the peer may be: capture time, replay time, trace size.
CEILINGS: dict[str, tuple[float | None, float | None, float]] = {
    "calls": (0.5, 0.6, 0.02),
    "threads": (0.5, 0.6, 0.02),
    "scatter": (0.5, 1.0, 0.5),
    "upload": (0.65, 1.0, 0.75),
    "buffers": (1.0, 1.0, 0.1),
    "distinct_buffers": (1.0, 1.0, 0.1),
    "vkcube": (None, 1.0, 0.5),
    "game": (1.0, None, 0.5),
    "offscreen_game": (1.0, None, 0.5),
}
# These follow pointers, which the peer cannot repeat on lavapipe.
PEER_CANNOT_REPLAY = ("game", "offscreen_game")
# Capturing vkcube is nearly all the program's own time, so it is divided by that.
WINDOWED_CAPTURE_CEILING = 1.1
START_UP_CEILING_SECONDS = 0.2
DIFF_CEILING_SECONDS = 5
# The most that a portable replay, or the sanitizer, divided by a plain replay may be.
PORTABLE_CEILINGS = {"roam 100": 3, "roam 100000": 3, "calls": 1.1, "scatter": 1.1, "upload": 1.1, "vkcube": 1.1}
SANITIZER_CEILING = 5
# The most that capture time on RADV divided by the peer's may be.
RADV_CEILINGS = {"calls": 0.4, "scatter": 0.6, "upload": 0.6}


def ratios(results: Results) -> tuple[float, float | None, float]:
    return (
        results["capture"].seconds / results["peer capture"].seconds,
        results["replay"].seconds / results["peer replay"].seconds if "peer replay" in results else None,
        results["capture"].trace_size / results["peer capture"].trace_size,
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---", *["--:"] * (len(headings) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _beside_ceiling(text: str, value: float, ceiling: float | None) -> str:
    return text if ceiling is None else f"{text} ({'over ' if value > ceiling else ''}{ceiling:g})"


def _bounded_cell(value: float, ceiling: float | None) -> str:
    return _beside_ceiling(f"{value:.2f}", value, ceiling)


def _ratio_cell(ratio: float | None, ceiling: float | None) -> str:
    """Bold where the peer wins."""
    if ratio is None:
        return "peer crashes"
    text = f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.3f}"
    return _beside_ceiling(f"**{text}**" if ratio >= 1 else text, ratio, ceiling)


def ratio_table(compared: dict[str, Results]) -> str:
    rows = ([name, *map(_ratio_cell, ratios(results), CEILINGS[name])] for name, results in compared.items())
    return _table(["Workload", "Capture time", "Replay time", "Trace size"], rows)


def window_table(results: Results) -> str:
    alone, captured = ([run.seconds for run in results[step].runs] for step in ("alone", "capture"))
    slowdowns = [ours / bare for ours, bare in zip(captured, alone, strict=True)]
    row = [
        "vkcube",
        f"{statistics.mean(alone):.2f}",
        f"{statistics.mean(captured):.2f}",
        _bounded_cell(sum(captured) / sum(alone), WINDOWED_CAPTURE_CEILING),
        f"{statistics.stdev(slowdowns) / len(slowdowns) ** 0.5:.2f}",
    ]
    return _table(["Program", "Alone, s", "Capture, s", "Divided by alone", "Standard error"], [row])


def start_up_table(results: Results) -> str:
    def row(title: str, step: str, peer_step: str | None = None) -> list[str]:
        peer = f"{results[peer_step].seconds:.2f}" if peer_step else ""
        return [title, _bounded_cell(results[step].seconds, START_UP_CEILING_SECONDS), peer]

    rows = [
        row("`--version`", "version"),
        row("`info`", "info"),
        row("`capture`", "capture", "peer capture"),
        row("`replay`", "replay", "peer replay"),
    ]
    return _table(["Command", "bdatrace, s", "Peer, s"], rows)


def diff_table(compared: dict[str, Series]) -> str:
    rows = (
        [name, _bounded_cell(series.seconds, DIFF_CEILING_SECONDS), f"{series.peak:.0f}"]
        for name, series in compared.items()
    )
    return _table(["Workload", "Time, s", "Memory, MB"], rows)


def time_table(everything: dict[str, Results]) -> str:
    steps = ["alone", "capture", "peer capture", "replay", "peer replay"]
    rows = (
        [
            name,
            *(f"{results[step].seconds:.3f}" if step in results else "" for step in steps),
            *(f"{results[step].trace_size:.2f}" for step in steps[1:3]),
        ]
        for name, results in everything.items()
    )
    return _table(["Workload", *(f"{step.capitalize()}, s" for step in steps), "Trace, MB", "Peer trace, MB"], rows)


def memory_table(everything: dict[str, Results]) -> str:
    def row(name: str, results: Results) -> list[str]:
        recorder = results["capture"].python_peak
        peaks = [results["alone"].peak, results["capture"].peak - recorder, recorder]
        peaks += [results[step].peak for step in ("peer capture", "replay")]
        peer_replay = f"{results['peer replay'].peak:.0f}" if "peer replay" in results else ""
        return [name, *(f"{peak:.0f}" for peak in peaks), peer_replay]

    headings = ["Workload", "Alone", "With the stub", "Recorder", "Peer capture", "Replay", "Peer replay"]
    return _table(headings, (row(*item) for item in everything.items()))


def fallback_table(compared: dict[str, Results]) -> str:
    def row(name: str, results: Results) -> list[str]:
        capture = results["fallback capture"]
        return [
            name,
            f"{capture.seconds:.3f}",
            f"{capture.seconds / results['peer capture'].seconds:.2f}",
            f"{results['fallback replay'].seconds:.3f}",
            f"{capture.trace_size:.2f}",
            f"{capture.peak - capture.python_peak:.0f}",
        ]

    headings = ["Workload", "Capture, s", "Divided by the peer", "Replay, s", "Trace, MB", "With the stub, MB"]
    return _table(headings, (row(*item) for item in compared.items()))


def radv_table(on_radv: dict[str, Results]) -> str:
    def row(name: str, results: Results) -> list[str]:
        alone, ours, peer = (results[step].seconds for step in ("alone", "capture", "peer capture"))
        return [name, f"{alone:.3f}", f"{ours:.3f}", f"{peer:.3f}", _ratio_cell(ours / peer, RADV_CEILINGS[name])]

    headings = ["Workload", "Alone, s", "Capture, s", "Peer capture, s", "Divided by the peer"]
    return _table(headings, (row(*item) for item in on_radv.items()))


def portable_table(replayed: dict[str, Results]) -> str:
    def row(name: str, results: Results) -> list[str]:
        plain, portable, sanitized = steps = [results[step] for step in ("replay", "portable replay", "sanitize")]
        return [
            name,
            f"{plain.seconds:.3f}",
            _bounded_cell(portable.seconds / plain.seconds, PORTABLE_CEILINGS[name]),
            _bounded_cell(sanitized.seconds / plain.seconds, SANITIZER_CEILING),
            *(f"{step.peak:.0f}" for step in steps),
        ]

    headings = ["Workload", "Replay, s", "Portable, times that", "Sanitize, times that"]
    return _table([*headings, "Replay, MB", "Portable, MB", "Sanitize, MB"], (row(*item) for item in replayed.items()))


def submit_table(costs: dict[str, dict[str, SubmitCost]]) -> str:
    def cell(cost: SubmitCost) -> str:
        return f"{cost.milliseconds:.3f} ms" + ("" if cost.bytes_read is None else f", {cost.bytes_read:,.0f} B")

    ways = next(iter(costs.values()))
    return _table(["Idle mappings", *costs], ([way, *(cell(column[way]) for column in costs.values())] for way in ways))


def scale_table(tenth: dict[str, Results], whole: dict[str, Results]) -> str:
    def row(name: str, step: str) -> list[str]:
        small, large = tenth[name][step], whole[name][step]
        times = [f"{small.seconds:.2f}", f"{large.seconds:.2f}", f"{large.seconds / small.seconds:.1f}"]
        return [f"{name}: {step}", *times, f"{small.peak:.0f}", f"{large.peak:.0f}"]

    headings = ["Command", "A tenth, s", "Full size, s", "Growth", "A tenth, MB", "Full size, MB"]
    return _table(headings, (row(name, step) for name, results in whole.items() for step in results))
