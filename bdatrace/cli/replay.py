"""bdatrace replay"""

import os
import re
from typing import Any

import click

from ..formats.numbers import parse_spans
from ._options import json_option, portable_option, trace_argument
from ._replaying import run_replay


def _parse_frames(_context: click.Context, _option: click.Parameter, text: str | None) -> list[range]:
    return [] if text is None else parse_spans(text, "frames")


def _parse_replacements(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[int, str]:
    replacements = {}
    for text in texts:
        found = re.fullmatch(r"\s*#?([0-9]{1,18})\s*=(.+)", text, re.DOTALL)
        if not found:
            raise click.BadParameter(f"{text!r} is not ID=FILE, as in 12=fixed.spv; `extract --shaders` gives the ids")
        if int(found[1]) in replacements:
            raise click.BadParameter(f"shader {found[1]} is replaced twice; give one file for it")
        replacements[int(found[1])] = os.path.expanduser(found[2])
    return replacements


@click.command("replay")
@trace_argument
@click.option(
    "--gpu", metavar="N", type=click.IntRange(min=0), help="Use this device, as `bdatrace doctor` numbers them."
)
@portable_option
@click.option(
    "--replace-shader",
    "replace_shaders",
    metavar="ID=FILE.spv",
    multiple=True,
    callback=_parse_replacements,
    help="Run this code in place of a recorded shader.",
)
@click.option("--validate", is_flag=True, help="Run under the Khronos validation layer.")
@click.option("--screenshots", metavar="1,5-9", callback=_parse_frames, help="Write these frames as PNG files.")
@click.option("--screenshot-dir", metavar="DIR", type=click.Path(), default=".", help="Where to write them.")
@click.option("--timeout", metavar="SECONDS", type=float, help="Call it a hang if one call takes this long.")
@click.option(
    "--contents",
    type=click.Choice(["strict", "warn", "off"]),
    default="strict",
    show_default=True,
    help="What to do when a buffer, an image or a frame holds other bytes than at capture.",
)
@click.option("--ignore-buffer", "ignore_buffers", metavar="ID|NAME", multiple=True, help="Do not check its contents.")
@click.option("--require-proof", is_flag=True, help="Fail if no contents were checked, or any are unproven.")
@click.option("--no-opaque-addresses", is_flag=True, help="Let the driver choose addresses, to see the proof fail.")
@click.option("--list-addresses", is_flag=True, help="Show each captured address beside the replayed one.")
@click.option(
    "--loop", metavar="N", type=click.IntRange(min=1), help="Then replay N more times, and time the frames or submits."
)
@json_option
def command(**options: Any) -> int:
    """Run a trace again, and prove its addresses and contents."""
    return run_replay(**options)
