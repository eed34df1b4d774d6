"""bdatrace capture"""

from typing import Any

import click

from ._capturing import run_capture


@click.command("capture", context_settings={"allow_interspersed_args": False})
@click.option(
    "-o", "--output", metavar="FILE", type=click.Path(readable=False), help="The trace. [default: PROGRAM.bdat]"
)
@click.option("--force", is_flag=True, help="Replace the trace if it exists.")
@click.option("--working-dir", metavar="DIR", type=click.Path(), help="Run the program in this folder.")
@click.option(
    "--exact-mappings",
    is_flag=True,
    help="Always copy what the device may have written into the program's mappings, however large they are.",
)
@click.option(
    "--prove",
    type=click.Choice(["some", "all"], case_sensitive=False),
    help="With all, record a digest of every frame and of every buffer that the device wrote. [default: some]",
)
@click.argument("program", nargs=-1, required=True, type=click.UNPROCESSED, metavar="[--] PROGRAM [ARG...]")
def command(**options: Any) -> int:
    """Run a program and record its use of Vulkan.

    The program keeps its standard streams, and its exit status becomes this command's.
    """
    return run_capture(**options)
