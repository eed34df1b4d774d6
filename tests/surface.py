"""Lists what programs can depend on. `python -m tests.surface >> tests/surface.txt` adds what is new."""

import inspect

import click

import bdatrace
from bdatrace.cli._group import group

from .building import ROOT

PROMISED = set((ROOT / "tests" / "surface.txt").read_text().splitlines())


def _parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        if parameter.name != "self":
            yield f"{name}({parameter.name}) at {place}"


def _library():
    for name in bdatrace.__all__:
        item = getattr(bdatrace, name)
        yield name
        if inspect.isfunction(item):
            yield from _parameters(name, item)
            continue
        for member in {*vars(item), *inspect.get_annotations(item)}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(getattr(item, member, None)):
                    yield from _parameters(f"{name}.{member}", getattr(item, member))


def _command_line():
    context = click.Context(group)
    for name in group.list_commands(context):
        options = [
            parameter for parameter in group.get_command(context, name).params if isinstance(parameter, click.Option)
        ]
        yield from (f"bdatrace {name} {flag}" for option in options for flag in option.opts)


def surface():
    return {*_library(), *_command_line()}


if __name__ == "__main__":
    for line in sorted(surface() - PROMISED):
        print(line)
