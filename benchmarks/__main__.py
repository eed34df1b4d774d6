"""Runs the benchmark and prints its tables. With --update-docs, also puts them into docs/performance.md."""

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
from .groups import GROUPS, Groups, Sections
from .runs import Bench, Results
from .workloads import SIZES, Workloads

_ROOT = Path(__file__).resolve().parent.parent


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


def _update_docs(sections: Sections, compared: dict[str, Results]) -> None:
    page = _ROOT / "docs" / "performance.md"
    text = page.read_text()
    for name, section in sections.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        text = f"{before}{opening}{section}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)
    if ratios := {name: tables.ratios(results) for name, results in compared.items()}:
        (_ROOT / "docs" / "images" / "performance.svg").write_text(chart(ratios))


@click.command()
@click.argument("only", nargs=-1, type=click.Choice([*GROUPS, *SIZES]))
@click.option("--rounds", default=5, show_default=True, help="Runs of each command beside the peer.")
@click.option("--update-docs", is_flag=True, help="Rewrite the figures of the groups that were measured.")
def main(only: tuple[str, ...], rounds: int, update_docs: bool) -> None:
    """Measure the groups named, or all. A workload's name measures it alone beside the peer. vkcube needs a display."""
    single_workloads = [name for name in only if name in SIZES]
    if single_workloads and update_docs:
        raise click.UsageError(f"{single_workloads[0]} is one row of a table; to update the docs, name `peer`")
    workloads = Workloads(_output(sys.executable, "-m", "tests.building", "workload"))
    driver = next(Path("/usr/share/vulkan/icd.d").glob("lvp_icd*.json"))
    sections = {"machine": _machine()}
    with tempfile.TemporaryDirectory() as folder:
        groups = Groups(Bench(Path(folder), {"VK_ICD_FILENAMES": str(driver), **os.environ}), workloads, rounds)
        if single_workloads:
            sections |= groups.peer(single_workloads)
        for name, measure_group in GROUPS.items():
            if name in only or not only:
                sections |= measure_group(groups)
    click.echo("\n\n".join(sections.values()))
    if update_docs:
        _update_docs(sections, groups.compared)


main()
