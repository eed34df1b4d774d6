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


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"loader: {report['loader'] or 'missing'}"
    validation = "present" if report["validation_layer"] else "missing; for --validate, install vulkan-validationlayers"
    yield f"validation layer: {validation}"
    yield f"address layer: {report['address_layer_folder']}"
    for number, device in enumerate(report["devices"]):
        yield f"device {number}: {device['name']}"
        yield f"  driver: {device['driver']}, Vulkan {device['api_version']}"
        yield f"  capture-replay addresses: {_provider_text(device)}"
        yield f"  write tracking: {_TRACKING[device['write_tracking']]}"
        yield f"  hidden extensions: {', '.join(device['hidden_extensions']) or 'none'}"
    yield from (f"problem: {problem}" for problem in report["problems"])
    if not report["problems"]:
        yield "capture and replay work here"


@click.command("doctor")
@json_option
def command(as_json: bool) -> int:
    """Check the loader, the devices and write tracking, and say how to mend each."""
    report = examine()
    if as_json:
        print_json(report)
    else:
        click.echo("\n".join(map(printable, _lines(report))))
    return 5 if report["problems"] else 0
