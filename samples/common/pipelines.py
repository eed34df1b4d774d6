"""Pipeline layouts, shader stages and compute dispatches."""

from collections.abc import Sequence

from .api import Handle, Struct, ffi, vk
from .commands import submit
from .descriptors import DescriptorSet
from .glsl import compile_shader
from .gpu import Gpu


def create_layout(gpu: Gpu, stages: int, push_size: int = 0, descriptors: DescriptorSet | None = None) -> Handle:
    info = vk.VkPipelineLayoutCreateInfo(
        pSetLayouts=[descriptors.layout] if descriptors else [],
        pPushConstantRanges=[vk.VkPushConstantRange(stageFlags=stages, size=push_size)] if push_size else [],
    )
    return gpu.own(vk.vkCreatePipelineLayout(gpu.device, info, None), vk.vkDestroyPipelineLayout)


def shader_stage(gpu: Gpu, stage: int, shader: str, constants: Sequence[int] = ()) -> Struct:
    """Compile `shader`. The 32-bit `constants` specialize its constant ids 0, 1 and so on."""
    spirv = compile_shader(shader)
    module_info = vk.VkShaderModuleCreateInfo(codeSize=len(spirv), pCode=spirv)
    module = gpu.own(vk.vkCreateShaderModule(gpu.device, module_info, None), vk.vkDestroyShaderModule)
    return vk.VkPipelineShaderStageCreateInfo(
        stage=stage, module=module, pName="main", pSpecializationInfo=_specialization(constants) if constants else None
    )


def dispatch(
    gpu: Gpu,
    shader: str,
    *,
    push_constants: bytes = b"",
    constants: Sequence[int] = (),
    descriptors: DescriptorSet | None = None,
) -> None:
    """Run one workgroup of a compute shader, and wait for it."""
    stage, bind_point = vk.VK_SHADER_STAGE_COMPUTE_BIT, vk.VK_PIPELINE_BIND_POINT_COMPUTE
    layout = create_layout(gpu, stage, len(push_constants), descriptors)
    info = vk.VkComputePipelineCreateInfo(stage=shader_stage(gpu, stage, shader, constants), layout=layout)
    pipeline = gpu.own(vk.vkCreateComputePipelines(gpu.device, None, 1, [info], None)[0], vk.vkDestroyPipeline)
    with submit(gpu) as commands:
        vk.vkCmdBindPipeline(commands, bind_point, pipeline)
        if descriptors:
            vk.vkCmdBindDescriptorSets(commands, bind_point, layout, 0, 1, [descriptors.handle], 0, None)
        if push_constants:
            vk.vkCmdPushConstants(commands, layout, stage, 0, len(push_constants), ffi.from_buffer(push_constants))
        vk.vkCmdDispatch(commands, 1, 1, 1)


def _specialization(constants: Sequence[int]) -> Struct:
    entries = [
        vk.VkSpecializationMapEntry(constantID=index, offset=4 * index, size=4) for index in range(len(constants))
    ]
    data = ffi.new("uint32_t[]", list(constants))
    return vk.VkSpecializationInfo(pMapEntries=entries, dataSize=ffi.sizeof(data), pData=data)
