"""The shader stages: what they are called, and how their invocations are told apart."""

from collections.abc import Sequence
from typing import NamedTuple

from .spec import BuiltIn, ExecutionModel


class Stage(NamedTuple):
    name: str
    built_ins: tuple[BuiltIn, ...]
    """The built-in variables that tell one invocation from another."""
    wording: str
    """Describes an invocation, with a `{}` for each number in the built-ins."""

    def invocation(self, numbers: Sequence[int]) -> tuple[int, ...]:
        """Picks the numbers that identify an invocation from the three that the shader stored.

        A vertex may be followed by its draw's index plus one, where zero means that the index is not known.
        """
        count = self.wording.count("{}")
        return (*numbers[:count], *(number - 1 for number in numbers[count:] if number))

    def describe(self, invocation: Sequence[int]) -> str:
        draws = invocation[self.wording.count("{}") :]
        return self.wording.format(*invocation) + "".join(f" of draw {draw}" for draw in draws)


def _in_grid(name: str) -> Stage:
    return Stage(name, (BuiltIn.GLOBAL_INVOCATION_ID,), "invocation ({}, {}, {})")


def _of_ray(name: str) -> Stage:
    return Stage(name, (BuiltIn.LAUNCH_ID,), "launch id ({}, {}, {})")


_BY_EXECUTION_MODEL: dict[int, Stage] = {
    ExecutionModel.VERTEX: Stage("vertex", (BuiltIn.VERTEX_INDEX, BuiltIn.INSTANCE_INDEX), "vertex {} of instance {}"),
    ExecutionModel.TESSELLATION_CONTROL: Stage(
        "tessellation control", (BuiltIn.INVOCATION_ID, BuiltIn.PRIMITIVE_ID), "invocation {} of patch {}"
    ),
    ExecutionModel.TESSELLATION_EVALUATION: Stage("tessellation evaluation", (BuiltIn.PRIMITIVE_ID,), "patch {}"),
    ExecutionModel.GEOMETRY: Stage(
        "geometry", (BuiltIn.INVOCATION_ID, BuiltIn.PRIMITIVE_ID), "invocation {} of primitive {}"
    ),
    ExecutionModel.FRAGMENT: Stage("fragment", (BuiltIn.FRAG_COORD,), "pixel ({}, {})"),
    ExecutionModel.GL_COMPUTE: _in_grid("compute"),
    ExecutionModel.TASK_NV: _in_grid("task"),
    ExecutionModel.MESH_NV: _in_grid("mesh"),
    ExecutionModel.RAY_GENERATION: _of_ray("ray generation"),
    ExecutionModel.INTERSECTION: _of_ray("intersection"),
    ExecutionModel.ANY_HIT: _of_ray("any-hit"),
    ExecutionModel.CLOSEST_HIT: _of_ray("closest-hit"),
    ExecutionModel.MISS: _of_ray("miss"),
    ExecutionModel.CALLABLE: _of_ray("callable"),
    ExecutionModel.TASK: _in_grid("task"),
    ExecutionModel.MESH: _in_grid("mesh"),
}


def stage_of(execution_model: int) -> Stage:
    return _BY_EXECUTION_MODEL.get(execution_model, Stage("unknown", (), "an invocation"))
