"""Puts the page together: the template, its style, its scripts and the trace's data."""

import base64
import hashlib
import html
import json
import os
import re
from pathlib import Path
from string import Template

from ...formats.arguments import as_flag, wrong_argument
from ...formats.errors import UsageError
from ...formats.outputs import STANDARD_OUTPUT, as_output, check_output, write_output
from ...formats.paths import StrPath
from ..calls import Call
from ..reading import guarded
from ..sanitized import Sanitized
from ..trace import Trace
from .data import page_data

_SCRIPTS = ("common", "resolve", "timeline", "frames", "graph", "table", "main")
# Every release's page starts like this, within its first few thousand bytes.
_START_OF_REPORT = re.compile(rb"<!DOCTYPE html>.*?<title>[^<]*: bdatrace report</title>", re.DOTALL | re.IGNORECASE)
_START_SIZE = 4096


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _permit(source: str) -> str:
    """The page's policy lets nothing else run or load, whatever a trace calls its buffers."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _holds_more_than_a_report(path: str) -> bool:
    """Whether it is a file, and neither empty nor an earlier report."""
    if path == STANDARD_OUTPUT or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            start = file.read(_START_SIZE)
    except OSError:
        return True
    return bool(start) and not _START_OF_REPORT.match(start)


def check_page_output(trace: Trace, output: str, force: bool) -> None:
    """Call this before the work starts."""
    check_output(output, force=True, source=trace.path, is_text=True)
    if not force and _holds_more_than_a_report(output):
        raise UsageError(f"{output} exists, and is no report; give --force to replace it, or another name with -o")


def write_page(trace: Trace, output: str, at: int | None, sanitized: Sanitized | None = None) -> None:
    with guarded(trace._file):
        data = json.dumps(page_data(trace, at, sanitized), separators=(",", ":"), allow_nan=False)
    style = _source("page.css")
    script = "\n".join(_source(f"{name}.js") for name in _SCRIPTS)
    page = Template(_source("page.html")).substitute(
        title=html.escape(os.path.basename(trace.path)),
        policy=f"default-src 'none'; img-src data:; style-src {_permit(style)}; script-src {_permit(script)}",
        style=style,
        script=script,
        # Only a "<" can end the element that holds the data.
        data=data.replace("<", "\\u003c"),
    )
    write_output(output, page.encode(errors="backslashreplace"))


def report(
    path: StrPath,
    output: StrPath,
    *,
    at: int | str | Call | None = None,
    sanitized: Sanitized | None = None,
    force: bool = False,
) -> None:
    """Write the page. Its pointer graph is that of the last submit up to call `at`.

    Without `at`, it is that of the first wrong pointer, or else of the last submit that reaches any pointer.
    `sanitized` is what `sanitize` gave for the same trace, whose findings the page then shows too.
    An earlier report is replaced, and any other file only with `force`.
    """
    if sanitized is not None and not isinstance(sanitized, Sanitized):
        raise wrong_argument("sanitized", sanitized, "the result of `sanitize`")
    target = as_output(output)
    with Trace(path) as trace:
        check_page_output(trace, target, as_flag(force, "force"))
        write_page(trace, target, trace._moment(at), sanitized)
