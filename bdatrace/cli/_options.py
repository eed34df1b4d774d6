"""Parameters that several commands share."""

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
trace_argument = click.argument("file", type=click.Path(readable=False))
ignore_option = click.option(
    "--ignore",
    multiple=True,
    metavar="KIND[:BUFFER]",
    help="Leave out findings of this kind, or only those about this buffer. It can be repeated.",
)
portable_option = click.option(
    "--portable", is_flag=True, help="Replay on any driver, by translating addresses and going without what it lacks."
)
