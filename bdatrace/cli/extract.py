"""bdatrace extract"""

import os
from typing import Any

import click

from ..analysis.trace import Trace
from ..formats.arguments import Typed
from ..formats.numbers import LAYER, LEVEL
from ..formats.outputs import check_output, check_output_folder, output_name, write_output
from ..replayer.extraction import extract_buffer
from ._inspect import call_meant, inspected
from ._options import (
    CALL,
    PATH,
    gpu_option,
    json_option,
    parsed_by,
    portable_option,
    timeout_option,
    trace_argument,
)
from ._output import count, print_json, printable, progress, results_beside, say, size_text


def _write(path: str, data: bytes) -> dict[str, Any]:
    write_output(path, data)
    return {"path": path, "size": len(data)}


def _write_buffer(file: str, key: str, output: str, **options: Any) -> list[dict[str, Any]]:
    with progress("replaying") as show:
        data = extract_buffer(file, key, progress=show, **options)
    return [_write(output, data)]


def _write_image(file: str, key: str, output: str, **options: Any) -> list[dict[str, Any]]:
    # It brings numpy, which a buffer and the shaders do without.
    from ..replayer.image_extraction import extract_image

    with progress("replaying") as show:
        image = extract_image(file, key, progress=show, **options)
    if image.remark:
        say(image.remark)
    return [_write(output, image.png) | {key: value for key, value in image._asdict().items() if key != "png"}]


def _write_shaders(file: str, folder: str, force: bool) -> list[dict[str, Any]]:
    written: dict[str, dict[str, Any]] = {}
    check_output_folder(folder, "shaders")
    with inspected(file) as trace:
        os.makedirs(folder, exist_ok=True)
        for shader in trace.shaders():
            stem = os.path.join(folder, f"shader_{shader.id}{f'_{shader.stage}' if shader.stage else ''}")
            # A ray-tracing pipeline may hold several shaders of one stage.
            names = (f"{stem}{f'_{number}' if number > 1 else ''}.spv" for number in range(1, len(written) + 2))
            path = next(name for name in names if name not in written)
            check_output(path, force)
            written[path] = _write(path, shader.code) | {"id": shader.id, "call": shader.call}
    return list(written.values())


@click.command("extract")
@trace_argument
@click.option("--buffer", type=Typed, metavar="ID|NAME", help="Write this buffer's bytes, by replaying.")
@click.option("--image", type=Typed, metavar="ID|NAME", help="Write this image as a PNG file, by replaying.")
@click.option("--level", metavar="N", type=parsed_by(LEVEL.integer), help="The image's mip level. [default: 0]")
@click.option(
    "--layer",
    metavar="N",
    type=parsed_by(LAYER.integer),
    help="Its array layer, or its slice if it is 3D. [default: 0]",
)
@click.option("--stencil", is_flag=True, default=None, help="Its stencil, and not its depth.")
@click.option("--at", metavar="CALL", type=CALL, help="As they are after this call. [default: the last of its life]")
@click.option("--shaders", is_flag=True, help="Write every shader as a .spv file.")
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    type=PATH,
    required=True,
    help="The file, - for standard output, or the shaders' folder.",
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@portable_option
@gpu_option
@timeout_option
@json_option
def command(
    file: str,
    buffer: str | None,
    image: str | None,
    shaders: bool,
    output: str,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Write out a buffer's bytes, an image, or the shaders."""
    if [buffer is not None, image is not None, shaders].count(True) != 1:
        raise click.UsageError("give exactly one thing to extract: either --buffer, --image or --shaders")
    if shaders and options["at"] is not None:
        raise click.UsageError("--at needs either --buffer or --image; --shaders writes every shader, so leave it out")
    part = {name: value for name in ("level", "layer", "stencil") if (value := options.pop(name)) is not None}
    if part and image is None:
        raise click.UsageError(f"--{next(iter(part))} is for an image; give --image, or leave it out")
    printing = results_beside(output, as_json)
    if not shaders:
        check_output(output, force, source=file)
    if options["at"] is not None:
        with Trace(file) as trace:
            options["at"] = call_meant(trace, options["at"])
    if buffer is not None:
        files = _write_buffer(file, buffer, output, **options)
        what = "the buffer"
    elif image is not None:
        files = _write_image(file, image, output, **part, **options)
        what = "the image"
    else:
        files = _write_shaders(file, output, force)
        what = count(len(files), "shader")
    if as_json:
        print_json({"files": files})
    else:
        size = size_text(sum(entry["size"] for entry in files))
        with printing:
            print(printable(f"wrote {what} to {output_name(output)}, {size}"))
