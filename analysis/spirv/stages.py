"""The shader stages: what they are called, and how their invocations are told apart."""

from collections.abc import Sequence
from typing import NamedTuple

from .spec import BuiltIn


class Stage(NamedTuple):
    name: str
    built_ins: tuple[BuiltIn, ...]
    wording: str
    """Takes the values of those."""

    def invocation(self, numbers: Sequence[int]) -> tuple[int, ...]:
        """A vertex may be followed by its draw's index plus one, so that zero means that this is not known."""
        count = self.wording.count("{}")
        return (*numbers[:count], *(number - 1 for number in numbers[count:] if number))

    def describe(self, invocation: Sequence[int]) -> str:
        draws = invocation[self.wording.count("{}") :]
        return self.wording.format(*invocation) + "".join(f" of draw {draw}" for draw in draws)


def _in_grid(name: str) -> Stage:
    return Stage(name, (BuiltIn.GLOBAL_INVOCATION_ID,), "invocation ({}, {}, {})")


def _of_ray(name: str) -> Stage:
    return Stage(name, (BuiltIn.LAUNCH_ID,), "launch id ({}, {}, {})")


_BY_EXECUTION_MODEL = {
    0: Stage("vertex", (BuiltIn.VERTEX_INDEX, BuiltIn.INSTANCE_INDEX), "vertex {} of instance {}"),
    1: Stage("tessellation control", (BuiltIn.INVOCATION_ID, BuiltIn.PRIMITIVE_ID), "invocation {} of patch {}"),
    2: Stage("tessellation evaluation", (BuiltIn.PRIMITIVE_ID,), "patch {}"),
    3: Stage("geometry", (BuiltIn.INVOCATION_ID, BuiltIn.PRIMITIVE_ID), "invocation {} of primitive {}"),
    4: Stage("fragment", (BuiltIn.FRAG_COORD,), "pixel ({}, {})"),
    5: _in_grid("compute"),
    5267: _in_grid("task"),
    5268: _in_grid("mesh"),
    5313: _of_ray("ray generation"),
    5314: _of_ray("intersection"),
    5315: _of_ray("any-hit"),
    5316: _of_ray("closest-hit"),
    5317: _of_ray("miss"),
    5318: _of_ray("callable"),
    5364: _in_grid("task"),
    5365: _in_grid("mesh"),
}


def stage_of(execution_model: int) -> Stage:
    return _BY_EXECUTION_MODEL.get(execution_model, Stage("unknown", (), "an invocation"))
