"""A square image to draw triangles on and read back."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

from .api import Handle, Struct, vk
from .buffers import MappedBuffer
from .commands import submit
from .gpu import Gpu
from .images import FORMAT, TEXEL_SIZE, WHOLE_IMAGE, Image
from .memory import DEVICE_LOCAL, allocate, choose_memory_type
from .pipelines import shader_stage


class Canvas:
    def __init__(self, gpu: Gpu, side: int) -> None:
        self._gpu = gpu
        self._side = side
        self._area = vk.VkRect2D(extent=vk.VkExtent2D(width=side, height=side))
        usage = vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
        self._image = Image(gpu, "canvas", side, side, vk.VK_IMAGE_TILING_OPTIMAL, usage)
        requirements = self._image.requirements
        memory = allocate(gpu, requirements.size, choose_memory_type(gpu, requirements, DEVICE_LOCAL))
        vk.vkBindImageMemory(gpu.device, self._image.handle, gpu.own(memory, vk.vkFreeMemory), 0)
        view_info = vk.VkImageViewCreateInfo(
            image=self._image.handle, viewType=vk.VK_IMAGE_VIEW_TYPE_2D, format=FORMAT, subresourceRange=WHOLE_IMAGE
        )
        self._view = gpu.own(vk.vkCreateImageView(gpu.device, view_info, None), vk.vkDestroyImageView)

    @contextmanager
    def draw(self, layout: Handle, vertex_shader: str, vertex_input: Struct | None = None) -> Iterator[Handle]:
        """Give a command buffer that is ready for draws, in the flat colour that `vertex_shader` puts out."""
        pipeline = self._create_pipeline(
            layout, vertex_shader, vertex_input or vk.VkPipelineVertexInputStateCreateInfo()
        )
        attachment = vk.VkRenderingAttachmentInfo(
            imageView=self._view,
            imageLayout=vk.VK_IMAGE_LAYOUT_GENERAL,
            loadOp=vk.VK_ATTACHMENT_LOAD_OP_CLEAR,
            storeOp=vk.VK_ATTACHMENT_STORE_OP_STORE,
        )
        rendering = vk.VkRenderingInfo(renderArea=self._area, layerCount=1, pColorAttachments=[attachment])
        with submit(self._gpu) as commands:
            self._image.prepare(commands)
            vk.vkCmdBeginRendering(commands, rendering)
            vk.vkCmdBindPipeline(commands, vk.VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline)
            yield commands
            vk.vkCmdEndRendering(commands)

    def read_pixels(self) -> list[int]:
        """The pixels row by row, each as 0xAABBGGRR."""
        pixels = MappedBuffer(self._gpu, "pixels", self._side**2 * TEXEL_SIZE, vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT)
        with submit(self._gpu) as commands:
            self._image.copy_to(commands, pixels)
        return list(struct.unpack(f"<{self._side**2}I", pixels.read()))

    def _create_pipeline(self, layout: Handle, vertex_shader: str, vertex_input: Struct) -> Handle:
        gpu = self._gpu
        viewport = vk.VkViewport(width=self._side, height=self._side, maxDepth=1.0)
        write_rgba = vk.VkPipelineColorBlendAttachmentState(colorWriteMask=0b1111)
        info = vk.VkGraphicsPipelineCreateInfo(
            pNext=vk.VkPipelineRenderingCreateInfo(pColorAttachmentFormats=[FORMAT]),
            pStages=[
                shader_stage(gpu, vk.VK_SHADER_STAGE_VERTEX_BIT, vertex_shader),
                shader_stage(gpu, vk.VK_SHADER_STAGE_FRAGMENT_BIT, "flat_colour.frag"),
            ],
            pVertexInputState=vertex_input,
            pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(
                topology=vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST
            ),
            pViewportState=vk.VkPipelineViewportStateCreateInfo(pViewports=[viewport], pScissors=[self._area]),
            pRasterizationState=vk.VkPipelineRasterizationStateCreateInfo(lineWidth=1.0),
            pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=vk.VK_SAMPLE_COUNT_1_BIT),
            pColorBlendState=vk.VkPipelineColorBlendStateCreateInfo(pAttachments=[write_rgba]),
            layout=layout,
        )
        return gpu.own(vk.vkCreateGraphicsPipelines(gpu.device, None, 1, [info], None)[0], vk.vkDestroyPipeline)
