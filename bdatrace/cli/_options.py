"""Parameters that several commands share."""

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
trace_argument = click.argument("file", type=click.Path(readable=False))
