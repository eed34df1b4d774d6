"""Finds the SPIR-V in a trace."""

from collections.abc import Iterator
from operator import index

from ..formats.reader import TraceFile
from .objects import Shader
from .reading import Reader, View, chained, guarded, reads, struct_name
from .vulkan_enums import ShaderCodeType

PIPELINE_MAKERS = ("vkCreateComputePipelines", "vkCreateGraphicsPipelines", "vkCreateRayTracingPipelinesKHR")


def stages_of(info: View) -> list[View]:
    """The stages in any pipeline's create info."""
    return [info.stage] if struct_name(info) == "VkComputePipelineCreateInfo" else list(info.pStages)


class _Collector:
    def __init__(self, file: TraceFile) -> None:
        self._file = file
        self.found: list[Shader] = []

    def _add(self, owner: int | None, number: int, code: bytes | None, stage: int | None = None) -> None:
        if owner and code:
            name = None if stage is None else self._file.names.enum("VkShaderStageFlags", stage)
            name = name and name.removeprefix("VK_SHADER_STAGE_").partition("_BIT")[0].lower()
            # The name is fit for a file's, whatever the trace calls the stage.
            name = name if name is None or (name.isidentifier() and len(name) < 40) else "unknown"
            self.found.append(Shader(index(owner), number, bytes.__bytes__(code), name))

    @reads("vkCreateShaderModule")
    def _module(self, number: int, call: View) -> None:
        self._add(call.pShaderModule, number, call.pCreateInfo.pCode)

    @reads(*PIPELINE_MAKERS)
    def _pipelines(self, number: int, call: View) -> None:
        for pipeline, info in zip(call.pPipelines, call.pCreateInfos, strict=False):
            for stage in stages_of(info):
                if inline := chained(stage, "VkShaderModuleCreateInfo"):
                    self._add(pipeline, number, inline.pCode, stage.stage)

    @reads("vkCreateShadersEXT")
    def _objects(self, number: int, call: View) -> None:
        for shader, info in zip(call.pShaders, call.pCreateInfos, strict=False):
            if info.codeType == ShaderCodeType.SPIRV:
                self._add(shader, number, info.pCode, info.stage)


def find_shaders(file: TraceFile) -> Iterator[Shader]:
    collector = _Collector(file)
    with guarded(file):
        for _ in Reader(file).feed(collector):
            yield from collector.found
            collector.found.clear()
    yield from collector.found
