"""Puts the page together: the template, its style, its scripts and the trace's data."""

import base64
import hashlib
import html
import json
import os
from pathlib import Path
from string import Template

from ...formats.errors import UsageError
from ...formats.paths import StrPath
from ..reading import guarded
from ..sanitized import Sanitized
from ..trace import Trace
from .data import page_data

_SCRIPTS = ("common", "resolve", "timeline", "frames", "graph", "table", "main")


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _permit(source: str) -> str:
    """The page's policy lets nothing else run or load, whatever a trace calls its buffers."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def write_page(trace: Trace, output: StrPath, at: int | None, sanitized: Sanitized | None = None) -> None:
    if os.path.exists(output) and os.path.samefile(trace.path, output):
        raise UsageError(f"{os.fspath(output)} is the trace itself; give another name for the page")
    with guarded(trace._file):
        data = json.dumps(page_data(trace, at, sanitized), separators=(",", ":"), allow_nan=False)
    style, script = _source("page.css"), "\n".join(_source(f"{name}.js") for name in _SCRIPTS)
    page = Template(_source("page.html")).substitute(
        title=html.escape(os.path.basename(trace.path)),
        policy=f"default-src 'none'; img-src data:; style-src {_permit(style)}; script-src {_permit(script)}",
        style=style,
        script=script,
        # Only a "<" can end the element that holds the data.
        data=data.replace("<", "\\u003c"),
    )
    Path(output).write_text(page, encoding="utf-8", errors="backslashreplace")


def report(path: StrPath, output: StrPath, *, at: int | None = None, sanitized: Sanitized | None = None) -> None:
    """Write the page. Its pointer graph is that of the last submit up to call `at`.

    Without `at`, it is that of the first wrong pointer, or else of the last submit that reaches any pointer.
    `sanitized` is what `sanitize` gave for the same trace, whose findings the page then shows too.
    """
    with Trace(path) as trace:
        write_page(trace, output, at, sanitized)
