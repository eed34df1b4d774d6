"""bdatrace doctor"""

from collections.abc import Iterator
from typing import Any

import click

from .._doctor import examine
from ._options import json_option
from ._output import print_json, printable

_TRACKING = {
    "kernel": "by the kernel",
    "compare": (
        "by comparing with a copy, which is slower beside large mappings. The kernel can do it from Linux 6.7, if "
        "userfaultfd is allowed (containers may forbid it) and BDATRACE_WRITE_TRACKING is unset"
    ),
    None: "unknown, since the device was not recorded",
}


def _provider_text(device: dict[str, Any]) -> str:
    if device["provider"]:
        return f"provided by the {device['provider']}"
    if not device["addresses"]:
        return "the device has no buffer device addresses"
    return "provided by nobody, so replays stop at the first address that differs; use another driver"


def _trial_text(device: dict[str, Any], problems: list[str]) -> str:
    if device["failure"]:
        return "failed" if device["failure"] in problems else f"failed: {device['failure']}"
    if device["copies"]:
        return "a small program replayed with its addresses and contents"
    return "a small program replayed with its addresses, but the device copies nothing, even without bdatrace"


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"loader: {report['loader'] or 'missing'}"
    validation = "present" if report["validation_layer"] else f"unusable for --validate; {report['validation_problem']}"
    yield f"validation layer: {validation}"
    yield f"address layer: {report['address_layer_folder']}"
    for number, device in enumerate(report["devices"]):
        yield f"device {number}: {device['name']}"
        yield f"  driver: {device['driver']}, Vulkan {device['api_version']}"
        yield f"  capture-replay addresses: {_provider_text(device)}"
        yield f"  write tracking: {_TRACKING[device['write_tracking']]}"
        yield f"  hidden extensions: {', '.join(device['hidden_extensions']) or 'none'}"
        yield f"  capture and replay: {_trial_text(device, report['problems'])}"
    yield from (f"problem: {problem}" for problem in report["problems"])
    working = [f"device {number}" for number, device in enumerate(report["devices"]) if not device["failure"]]
    if not report["problems"]:
        where = "" if len(working) == len(report["devices"]) else f", but only on {' and '.join(working)}"
        yield f"capture and replay work here{where}"


@click.command("doctor")
@json_option
def command(as_json: bool) -> int:
    """Capture and replay a small program on each device, and say how to mend what fails."""
    report = examine()
    if as_json:
        print_json(report)
    else:
        click.echo("\n".join(map(printable, _lines(report))))
    return 5 if report["problems"] else 0
