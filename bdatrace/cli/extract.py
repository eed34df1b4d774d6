"""bdatrace extract"""

import os
from typing import Any

import click

from ..analysis.trace import Trace
from ..formats.errors import UsageError
from ..replayer.extraction import extract_buffer
from ._options import json_option, portable_option, trace_argument
from ._output import count, print_json, printable, progress, size_text


def _refuse_existing(path: str, force: bool) -> None:
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} exists; give --force to replace it, or another name with -o")


def _write(path: str, data: bytes) -> dict[str, Any]:
    with open(path, "wb") as file:
        file.write(data)
    return {"path": path, "size": len(data)}


def _write_buffer(file: str, key: str, output: str, force: bool, **options: Any) -> list[dict[str, Any]]:
    _refuse_existing(output, force)
    if os.path.exists(output) and os.path.exists(file) and os.path.samefile(file, output):
        raise UsageError(f"{output} is the trace itself; give another name with -o")
    with progress("replaying") as show:
        data = extract_buffer(file, int(key) if key.isascii() and key.isdigit() else key, progress=show, **options)
    return [_write(output, data)]


def _write_shaders(file: str, folder: str, force: bool) -> list[dict[str, Any]]:
    written: dict[str, dict[str, Any]] = {}
    with Trace(file) as trace:
        os.makedirs(folder, exist_ok=True)
        for shader in trace.shaders():
            stem = os.path.join(folder, f"shader_{shader.id}{f'_{shader.stage}' if shader.stage else ''}")
            # A ray-tracing pipeline may hold several shaders of one stage.
            names = (f"{stem}{f'_{number}' if number > 1 else ''}.spv" for number in range(1, len(written) + 2))
            path = next(name for name in names if name not in written)
            _refuse_existing(path, force)
            written[path] = _write(path, shader.code) | {"id": shader.id, "call": shader.call}
    return list(written.values())


@click.command("extract")
@trace_argument
@click.option("--buffer", metavar="ID|NAME", help="Write this buffer's bytes, by replaying.")
@click.option("--at", metavar="CALL", type=int, help="As they are after this call. [default: the last of its life]")
@click.option("--shaders", is_flag=True, help="Write every shader as a .spv file.")
@click.option(
    "-o", "--output", metavar="PATH", type=click.Path(), required=True, help="The file, or the shaders' folder."
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@portable_option
@click.option("--gpu", metavar="N", type=click.IntRange(min=0), help="Replay on this device.")
@click.option("--timeout", metavar="SECONDS", type=click.FloatRange(min=0, min_open=True), help="As for replay.")
@json_option
def command(
    file: str, buffer: str | None, shaders: bool, output: str, force: bool, as_json: bool, **options: Any
) -> None:
    """Write out a buffer's bytes, or the shaders."""
    if shaders == (buffer is not None) or (shaders and options["at"] is not None):
        raise click.UsageError("give either --buffer, with --at if you like, or --shaders")
    if buffer is None:
        files = _write_shaders(file, output, force)
    else:
        files = _write_buffer(file, buffer, output, force, **options)
    if as_json:
        print_json({"files": files})
    else:
        size = size_text(sum(entry["size"] for entry in files))
        click.echo(printable(f"wrote {count(len(files), 'shader') if shaders else 'the buffer'} to {output}, {size}"))
