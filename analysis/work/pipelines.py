"""Knows the shader stages of each pipeline and shader object."""

from functools import cached_property, lru_cache
from itertools import pairwise
from operator import index

from ...formats.summary import as_text
from ..reading import View, chained, reads
from ..shaders import PIPELINE_MAKERS, stages_of
from ..spirv.flow import behaviour_of
from ..spirv.shapes import Behaviour
from ..vulkan_enums import ShaderCodeType

HANDLE_SIZE = 32
"""The size of a shader group's handle. The specification allows no other."""

_MOST_STAGES = 1 << 16


class Stage:
    def __init__(self, pipelines: "Pipelines", code: bytes, info: View) -> None:
        self._pipelines, self.code, self._info = pipelines, code, info
        self.kind: int = info.stage
        """The stage's bit of VkShaderStageFlagBits."""

    @cached_property
    def behaviour(self) -> Behaviour:
        return self._pipelines.behaviour_of(self.code, as_text(self._info.pName), self._info.stage)

    @cached_property
    def wide_constants(self) -> list[tuple[int, int]]:
        """The id and value of each 64-bit specialization constant, and of neighbouring 32-bit ones both ways round."""
        if not (info := self._info.pSpecializationInfo):
            return []
        values = {
            index(entry.constantID): (
                entry.size,
                int.from_bytes(info.pData[entry.offset : entry.offset + entry.size], "little"),
            )
            for entry in info.pMapEntries
            if entry.size in (4, 8)
        }
        found = [(number, value) for number, (size, value) in values.items() if size == 8]
        halves = sorted((number, value) for number, (size, value) in values.items() if size == 4)
        for (first, one), (second, other) in pairwise(halves):
            found += [(first, one | other << 32), (second, other | one << 32)]
        return found


class ShaderGroups:
    """The shader groups of a ray-tracing pipeline."""

    def __init__(self, own: list[tuple[Stage, ...]], libraries: list["ShaderGroups"]) -> None:
        self.stages = own
        self.by_handle: dict[bytes, tuple[Stage, ...]] = {}
        for library in libraries:
            self.stages += library.stages[: _MOST_STAGES - len(self.stages)]
            self.by_handle |= library.by_handle


class Pipelines:
    def __init__(self) -> None:
        self._modules: dict[int, bytes] = {}
        self.stages: dict[int, tuple[Stage, ...]] = {}
        self.groups: dict[int, ShaderGroups] = {}
        self.behaviour_of = lru_cache(256)(behaviour_of)

    @reads("vkCreateShaderModule")
    def _create_module(self, _: int, call: View) -> None:
        self._modules[call.pShaderModule] = call.pCreateInfo.pCode

    @reads("vkDestroyShaderModule")
    def _destroy_module(self, _: int, call: View) -> None:
        self._modules.pop(call.shaderModule, None)

    @reads(*PIPELINE_MAKERS)
    def _create_pipelines(self, _: int, call: View) -> None:
        for pipeline, info in zip(call.pPipelines, call.pCreateInfos, strict=False):
            own = {}
            for number, stage in enumerate(stages_of(info)):
                inline = chained(stage, "VkShaderModuleCreateInfo")
                if code := self._modules.get(stage.module) or (inline and inline.pCode):
                    own[number] = Stage(self, code, stage)
            stages = list(own.values())
            linked = getattr(info, "pLibraryInfo", None) or chained(info, "VkPipelineLibraryCreateInfoKHR")
            if pipeline and hasattr(info, "pGroups"):
                self._add_groups(pipeline, info.pGroups, own, linked.pLibraries if linked else [])
            for library in set(linked.pLibraries) if linked else ():
                stages += self.stages.get(library, ())[: _MOST_STAGES - len(stages)]
            if pipeline:
                self.stages[pipeline] = tuple(dict.fromkeys(stages))

    def _add_groups(self, pipeline: int, groups: list[View], stages: dict[int, Stage], libraries: list[int]) -> None:
        members = (
            (group.generalShader, group.closestHitShader, group.anyHitShader, group.intersectionShader)
            for group in groups
        )
        own = [tuple(stages[number] for number in numbers if number in stages) for numbers in members]
        self.groups[pipeline] = ShaderGroups(own, [self.groups[key] for key in libraries if key in self.groups])

    @reads("vkGetRayTracingShaderGroupHandlesKHR")
    def _get_handles(self, _: int, call: View) -> None:
        if (groups := self.groups.get(call.pipeline)) and call.pData:
            for number, stages in enumerate(groups.stages[call.firstGroup :][: call.groupCount]):
                groups.by_handle[call.pData[number * HANDLE_SIZE : (number + 1) * HANDLE_SIZE]] = stages

    @reads("vkDestroyPipeline")
    def _destroy_pipeline(self, _: int, call: View) -> None:
        self.stages.pop(call.pipeline, None)
        self.groups.pop(call.pipeline, None)

    @reads("vkCreateShadersEXT")
    def _create_shaders(self, _: int, call: View) -> None:
        for shader, info in zip(call.pShaders, call.pCreateInfos, strict=False):
            if shader and info.codeType == ShaderCodeType.SPIRV:
                self.stages[shader] = (Stage(self, info.pCode, info),)

    @reads("vkDestroyShaderEXT")
    def _destroy_shader(self, _: int, call: View) -> None:
        self.stages.pop(call.shader, None)
