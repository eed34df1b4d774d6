"""Keeps track of the pipeline, or the shader objects, that a command buffer has at each bind point."""

from collections import defaultdict
from functools import cache

from .reading import View
from .vulkan_enums import PipelineBindPoint, ShaderStageBit

_STAGES_OF_BIND_POINTS = {
    PipelineBindPoint.GRAPHICS: (
        ShaderStageBit.VERTEX
        | ShaderStageBit.TESSELLATION_CONTROL
        | ShaderStageBit.TESSELLATION_EVALUATION
        | ShaderStageBit.GEOMETRY
        | ShaderStageBit.FRAGMENT
        | ShaderStageBit.TASK
        | ShaderStageBit.MESH
    ),
    PipelineBindPoint.COMPUTE: ShaderStageBit.COMPUTE,
    PipelineBindPoint.RAY_TRACING: (
        ShaderStageBit.RAYGEN
        | ShaderStageBit.ANY_HIT
        | ShaderStageBit.CLOSEST_HIT
        | ShaderStageBit.MISS
        | ShaderStageBit.INTERSECTION
        | ShaderStageBit.CALLABLE
    ),
}


@cache
def bind_points_of(stage_flags: int) -> tuple[int, ...]:
    return tuple(point for point, stages in _STAGES_OF_BIND_POINTS.items() if stages & stage_flags)


class BoundShaders:
    """For one command buffer. A pipeline replaces the shader objects at its bind point, and they replace it."""

    def __init__(self) -> None:
        self.pipelines: dict[int, int] = {}
        """By bind point."""
        self._objects_by_stage: dict[int, dict[int, int]] = defaultdict(dict)

    def bind_pipeline(self, call: View) -> None:
        """Applies a vkCmdBindPipeline."""
        self.pipelines[call.pipelineBindPoint] = call.pipeline
        self._objects_by_stage.pop(call.pipelineBindPoint, None)

    def bind_objects(self, call: View) -> set[int]:
        """Applies a vkCmdBindShadersEXT, and gives the bind points that it changed."""
        changed = set()
        for number, stage in enumerate(call.pStages):
            for point in bind_points_of(stage):
                # Going by the lowest bit keeps the stages few, whatever a malformed call gives.
                self._objects_by_stage[point][stage & -stage] = call.pShaders[number] if call.pShaders else 0
                self.pipelines.pop(point, None)
                changed.add(point)
        return changed

    def objects(self, bind_point: int) -> list[int]:
        return [shader for shader in self._objects_by_stage[bind_point].values() if shader]
