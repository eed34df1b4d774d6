"""Turns results into the Markdown tables of docs/performance.md."""

from collections.abc import Iterable, Sequence

from .runs import Results
from .submits import SubmitCost

# The most that bdatrace divided by the peer may be: capture time, replay time, trace size.
CEILINGS = {
    "calls": (0.5, 0.6, 0.02),
    "threads": (0.5, 0.6, 0.02),
    "scatter": (0.5, 1.0, 0.5),
    "upload": (0.65, 1.5, 0.75),
    "buffers": (3.0, 4.0, 0.1),
    "distinct_buffers": (3.0, 4.0, 0.1),
    "vkcube": (1.05, 1.0, 0.5),
}
# The same for capture time on RADV.
PORTABLE_CEILINGS = {"roam 100": 3, "roam 100000": 3, "calls": 1.1, "scatter": 1.1, "upload": 1.1, "vkcube": 1.1}
SANITIZER_CEILING = 5
RADV_CEILINGS = {"calls": 0.4, "scatter": 0.6, "upload": 0.6}


def ratios(results: Results) -> tuple[float, float, float]:
    return (
        results["capture"].seconds / results["peer capture"].seconds,
        results["replay"].seconds / results["peer replay"].seconds,
        results["capture"].trace_size / results["peer capture"].trace_size,
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---", *["--:"] * (len(headings) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _ratio_cell(ratio: float, ceiling: float) -> str:
    text = f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.3f}"
    return f"{f'**{text}**' if ratio >= 1 else text} ({'over ' if ratio > ceiling else ''}{ceiling:g})"


def ratio_table(compared: dict[str, Results]) -> str:
    rows = ([name, *map(_ratio_cell, ratios(results), CEILINGS[name])] for name, results in compared.items())
    return _table(["Workload", "Capture time", "Replay time", "Trace size"], rows)


def time_table(everything: dict[str, Results]) -> str:
    steps = ["alone", "capture", "peer capture", "replay", "peer replay"]
    rows = (
        [
            name,
            *(f"{results[step].seconds:.3f}" for step in steps),
            *(f"{results[step].trace_size:.2f}" for step in steps[1:3]),
        ]
        for name, results in everything.items()
    )
    return _table(["Workload", *(f"{step.capitalize()}, s" for step in steps), "Trace, MB", "Peer trace, MB"], rows)


def memory_table(everything: dict[str, Results]) -> str:
    def row(name: str, results: Results) -> list[str]:
        recorder = results["capture"].python_peak
        peaks = [results["alone"].peak, results["capture"].peak - recorder, recorder]
        peaks += [results[step].peak for step in ("peer capture", "replay", "peer replay")]
        return [name, *(f"{peak:.0f}" for peak in peaks)]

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
            _ratio_cell(portable.seconds / plain.seconds, PORTABLE_CEILINGS[name]).replace("*", ""),
            _ratio_cell(sanitized.seconds / plain.seconds, SANITIZER_CEILING).replace("*", ""),
            *(f"{step.peak:.0f}" for step in steps),
        ]

    headings = ["Workload", "Replay, s", "Portable, times that", "Sanitize, times that"]
    return _table([*headings, "Replay, MB", "Portable, MB", "Sanitize, MB"], (row(*item) for item in replayed.items()))


def submit_table(costs: dict[str, dict[str, SubmitCost]]) -> str:
    def cell(cost: SubmitCost) -> str:
        return f"{cost.milliseconds:.3f} ms" + ("" if cost.bytes_read is None else f", {cost.bytes_read:,.0f} B")

    ways = next(iter(costs.values()))
    return _table(["Idle mappings", *costs], ([way, *(cell(column[way]) for column in costs.values())] for way in ways))


def scale_table(usual: dict[str, Results], tenfold: dict[str, Results]) -> str:
    def row(name: str, step: str) -> list[str]:
        small, large = usual[name][step], tenfold[name][step]
        times = [f"{small.seconds:.2f}", f"{large.seconds:.2f}", f"{large.seconds / small.seconds:.1f}"]
        return [f"{name}: {step}", *times, f"{small.peak:.0f}", f"{large.peak:.0f}"]

    headings = ["Command", "Usual size, s", "Ten times, s", "Growth", "Usual size, MB", "Ten times, MB"]
    return _table(headings, (row(name, step) for name, results in tenfold.items() for step in results))
