"""bdatrace check"""

import contextlib

import click

from ..analysis.findings import Finding
from ..analysis.objects import hexadecimal
from ._inspect import inspected
from ._lines import print_lines
from ._options import ignore_option, json_option, trace_argument
from ._output import count, print_json, printable
from ._table import styled


def _as_json(finding: Finding) -> dict[str, object]:
    return {
        "kind": finding.kind,
        "call": finding.call,
        "message": finding.message,
        "buffer": finding.buffer,
        "address": hexadecimal(finding.address),
        "source": finding.source,
        "cause": finding.cause,
    }


@click.command("check")
@trace_argument
@click.option("--strict", is_flag=True, help="Count guessed and uncertain pointers as findings, and not as notes.")
@ignore_option
@json_option
def command(file: str, strict: bool, ignore: tuple[str, ...], as_json: bool) -> int:
    """Look for dangling pointers and other misuse of device addresses.

    The status is 1 if something is found, and otherwise 4 if the trace is cut short. Notes do not change it.
    """
    with inspected(file) as trace:
        result = trace.check(strict, ignore)
    # A reader that leaves early must not turn a failed check into a pass.
    with contextlib.suppress(BrokenPipeError):
        if as_json:
            findings = [*map(_as_json, result.findings)]
            notes = [*map(_as_json, result.notes)]
            print_json(
                {
                    "findings": findings,
                    "notes": notes,
                    "ignored": result.ignored,
                    "complete": result.complete,
                    "status": result.status,
                }
            )
        else:
            print_lines(f"{styled('error', 'red', bold=True)}: {printable(str(item))}" for item in result.findings)
            print_lines(f"{styled('note', 'cyan', bold=True)}: {printable(str(item))}" for item in result.notes)
            ignored = f", {result.ignored:,} ignored" if ignore else ""
            tally = f"{count(len(result.findings), 'finding')}, {count(len(result.notes), 'note')}"
            could_mislead = not result.complete and not result.findings
            scope = f" in the first {count(trace.call_count, 'call')}; the rest is missing" if could_mislead else ""
            print_lines([f"{tally}{ignored}{scope}"])
    return result.status
