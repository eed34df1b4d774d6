"""Runs the benchmark and prints its tables. With --update-docs, also puts them into docs/performance.md."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from . import tables
from .chart import chart
from .runs import Bench, Results
from .submits import NEIGHBOURS, submit_costs

_ROOT = Path(__file__).resolve().parent.parent
_STEPS = ("alone", "peer capture", "peer replay", "capture", "replay")
_FALLBACK_STEPS = ("fallback capture", "fallback replay")
_SCALED_STEPS = ("capture", "replay", "info", "buffers", "check")
_WORKLOADS = (*tables.CEILINGS, "empty")
_RADV_STEPS = ("alone", "peer capture", "capture")
_PORTABLE_STEPS = ("replay", "portable replay", "sanitize")
_FEW_ROUNDS = 3
_USUAL_SIZES = {"calls": 4_000_000, "scatter": 500, "upload": 1024, "buffers": 102_400}


def _output(*command: str) -> str:
    return subprocess.run(command, cwd=_ROOT, check=True, capture_output=True, text=True).stdout.strip()


def _machine() -> str:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    mesa, peer = (
        _output("dpkg-query", "-W", "-f", "${Version}", name) for name in ("mesa-vulkan-drivers", "gfxreconstruct")
    )
    return (
        f"{os.cpu_count()} cores ({processor[0]}), no GPU, Linux {platform.release().split('-')[0]}, "
        f"Python {platform.python_version()}, lavapipe {mesa.split('-')[0]}, "
        f"GFXReconstruct {re.split('[-+]', peer)[0]}."
    )


def _update_docs(sections: dict[str, str], compared: dict[str, Results]) -> None:
    page = _ROOT / "docs" / "performance.md"
    text = page.read_text()
    for name, section in sections.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        text = f"{before}{opening}{section}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)
    ratios = {name: tables.ratios(results) for name, results in compared.items()}
    (_ROOT / "docs" / "images" / "performance.svg").write_text(chart(ratios))


def _radv_sections(folder: Path, workload: str, rounds: int) -> dict[str, str]:
    click.echo("measuring on RADV", err=True)
    bench = Bench(folder, {**os.environ, **json.loads(_output(sys.executable, "-m", "tests.gpus", "radv"))})
    times = {}
    for name in tables.RADV_CEILINGS:
        bench.run([workload, name], _RADV_STEPS, 1)
        times[name] = bench.run([workload, name], _RADV_STEPS, rounds)
    costs = {name: submit_costs(bench, [workload, *case], _FEW_ROUNDS) for name, case in NEIGHBOURS.items()}
    return {"radv": tables.radv_table(times), "submits": tables.submit_table(costs)}


def _program(workload: str, name: str) -> list[str]:
    return ["vkcube", "--c", "2000"] if name == "vkcube" else [workload, *name.split()]


def _portable_section(bench: Bench, workload: str) -> dict[str, str]:
    click.echo("measuring portable replays", err=True)
    replayed = {}
    for name in tables.PORTABLE_CEILINGS:
        program = _program(workload, name)
        bench.run(program, ("capture", *_PORTABLE_STEPS), 1)
        replayed[name] = bench.run(program, _PORTABLE_STEPS, _FEW_ROUNDS)
    return {"portable": tables.portable_table(replayed)}


@click.command()
@click.argument("only", nargs=-1, type=click.Choice([*_WORKLOADS, "radv", "portable"]))
@click.option("--rounds", default=7, show_default=True, help="Runs of each command.")
@click.option("--quick", is_flag=True, help="Leave out the fallback tracker and the tenfold sizes.")
@click.option("--update-docs", is_flag=True, help="Rewrite the figures and the chart in the docs.")
def main(only: tuple[str, ...], rounds: int, quick: bool, update_docs: bool) -> None:
    """Measure the workloads named, or all. `radv` and `portable` stand for groups of them. vkcube needs a display."""
    workload = _output(sys.executable, "-m", "tests.building", "workload")
    driver = next(Path("/usr/share/vulkan/icd.d").glob("lvp_icd*.json"))
    everything: dict[str, Results] = {}
    usual: dict[str, Results] = {}
    tenfold: dict[str, Results] = {}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), {"VK_ICD_FILENAMES": str(driver), **os.environ})
        for name in (name for name in _WORKLOADS if not only or name in only):
            click.echo(f"measuring {name}", err=True)
            program = _program(workload, name)
            # The first run of each fills the file and shader caches.
            bench.run(program, _STEPS, 1)
            everything[name] = bench.run(program, _STEPS, rounds)
            if not quick:
                everything[name] |= bench.run(program, _FALLBACK_STEPS, _FEW_ROUNDS)
            if name in _USUAL_SIZES and not quick:
                larger = [*program, str(10 * _USUAL_SIZES[name])]
                for _ in range(_FEW_ROUNDS):
                    usual[name] = bench.run(program, _SCALED_STEPS, 1, usual.get(name))
                    tenfold[name] = bench.run(larger, _SCALED_STEPS, 1, tenfold.get(name))
        on_radv = _radv_sections(Path(folder), workload, rounds) if not only or "radv" in only else {}
        portable = _portable_section(bench, workload) if not only or "portable" in only else {}
    compared = {name: results for name, results in everything.items() if name in tables.CEILINGS}
    sections = {
        "machine": _machine(),
        "ratios": tables.ratio_table(compared),
        "times": tables.time_table(everything),
        "memory": tables.memory_table(everything),
        **on_radv,
        **portable,
    }
    if not quick:
        sections |= {"fallback": tables.fallback_table(compared), "scale": tables.scale_table(usual, tenfold)}
    click.echo("\n\n".join(sections.values()))
    if update_docs:
        _update_docs(sections, compared)


main()
