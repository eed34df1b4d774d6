"""Runs the steps in a JSON file: a program whose buffers, shaders and faults a test chooses. See tests/sanitizer."""

import json
import os
import signal
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "samples"))

from common.api import buffer_address, ffi, vk
from common.descriptors import DescriptorSet
from common.gpu import open_gpu
from common.memory import MAPPABLE, allocate, choose_memory_type
from common.pipelines import create_layout

HEAP_SIZE = 1 << 20
PUSH_SIZE = 128
SIDE = 4
STAGES = {"comp": 0x20, "vert": 0x1, "frag": 0x10}


class Program:
    """Each public method is a step. Buffers lie side by side in one allocation, as under an allocator."""

    def __init__(self, gpu):
        self._gpu = gpu
        self._memory = None
        self._top = 0
        self._buffers = {}
        self._pipelines = {}
        self._descriptors = None
        self._gate = None
        self._layout = create_layout(gpu, vk.VK_SHADER_STAGE_ALL, PUSH_SIZE)
        pool_info = vk.VkCommandPoolCreateInfo(queueFamilyIndex=gpu.queue_family)
        self._pool = gpu.own(vk.vkCreateCommandPool(gpu.device, pool_info, None), vk.vkDestroyCommandPool)

    def buffer(self, name, size, in_place_of=None):
        gpu = self._gpu
        usage = vk.VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT
        info = vk.VkBufferCreateInfo(size=size, usage=usage)
        handle = vk.vkCreateBuffer(gpu.device, info, None)
        gpu.set_name(vk.VK_OBJECT_TYPE_BUFFER, handle, name)
        if not self._memory:
            memory_type = choose_memory_type(gpu, vk.vkGetBufferMemoryRequirements(gpu.device, handle), MAPPABLE)
            self._memory = gpu.own(allocate(gpu, HEAP_SIZE, memory_type), vk.vkFreeMemory)
            self._mapping = vk.vkMapMemory(gpu.device, self._memory, 0, HEAP_SIZE, 0)
        offset = self._buffers[in_place_of][1] if in_place_of else self._top
        self._top = max(self._top, offset + size + -size % 256)
        vk.vkBindBufferMemory(gpu.device, handle, self._memory, offset)
        self._buffers[name] = handle, offset, buffer_address(gpu.device, handle)

    def bind(self, name):
        """Gives the pipelines that follow this buffer at binding 0."""
        self._descriptors = DescriptorSet(self._gpu, vk.VK_SHADER_STAGE_ALL, [vk.VK_DESCRIPTOR_TYPE_STORAGE_BUFFER])
        self._descriptors.set_buffer(0, SimpleNamespace(handle=self._buffers[name][0]), 256)
        self._layout = create_layout(self._gpu, vk.VK_SHADER_STAGE_ALL, PUSH_SIZE, self._descriptors)

    def destroy(self, name):
        vk.vkDestroyBuffer(self._gpu.device, self._buffers[name][0], None)

    def _packed(self, values):
        """Each takes 64 bits. A string is a Python expression in which a buffer's name stands for its address."""
        addresses = {name: address for name, (_, _, address) in self._buffers.items()}
        return b"".join(struct.pack("<Q", eval(str(value), addresses) % (1 << 64)) for value in values)

    def write(self, name, offset, values):
        start = self._buffers[name][1] + offset
        self._mapping[start : start + 8 * len(values)] = self._packed(values)

    def _stage(self, path):
        gpu, code = self._gpu, Path(path).read_bytes()
        info = vk.VkShaderModuleCreateInfo(codeSize=len(code), pCode=code)
        module = gpu.own(vk.vkCreateShaderModule(gpu.device, info, None), vk.vkDestroyShaderModule)
        return vk.VkPipelineShaderStageCreateInfo(stage=STAGES[path.split(".")[-2]], module=module, pName="main")

    def _graphics_pipeline(self, stages):
        area = vk.VkRect2D(extent=vk.VkExtent2D(width=SIDE, height=SIDE))
        viewport = vk.VkViewport(width=SIDE, height=SIDE, maxDepth=1.0)
        triangles = vk.VkPipelineInputAssemblyStateCreateInfo(topology=vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST)
        info = vk.VkGraphicsPipelineCreateInfo(
            pNext=vk.VkPipelineRenderingCreateInfo(),
            pStages=stages,
            pVertexInputState=vk.VkPipelineVertexInputStateCreateInfo(),
            pInputAssemblyState=triangles,
            pViewportState=vk.VkPipelineViewportStateCreateInfo(pViewports=[viewport], pScissors=[area]),
            pRasterizationState=vk.VkPipelineRasterizationStateCreateInfo(lineWidth=1.0),
            pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=1),
            layout=self._layout,
        )
        return vk.vkCreateGraphicsPipelines(self._gpu.device, None, 1, [info], None)[0]

    def pipeline(self, name, paths):
        gpu, stages = self._gpu, [self._stage(path) for path in paths]
        is_compute = stages[0].stage == STAGES["comp"]
        if is_compute:
            info = vk.VkComputePipelineCreateInfo(stage=stages[0], layout=self._layout)
            handle = vk.vkCreateComputePipelines(gpu.device, None, 1, [info], None)[0]
        else:
            handle = self._graphics_pipeline(stages)
        gpu.set_name(vk.VK_OBJECT_TYPE_PIPELINE, gpu.own(handle, vk.vkDestroyPipeline), name)
        self._pipelines[name] = handle, is_compute

    def _record(self, commands, label, pipeline, values):
        handle, is_compute = self._pipelines[pipeline]
        begin_label = vk.vkGetInstanceProcAddr(self._gpu.instance, "vkCmdBeginDebugUtilsLabelEXT")
        begin_label(commands, vk.VkDebugUtilsLabelEXT(pLabelName=label))
        vk.vkCmdBindPipeline(commands, int(is_compute), handle)
        if self._descriptors:
            sets = [self._descriptors.handle]
            vk.vkCmdBindDescriptorSets(commands, int(is_compute), self._layout, 0, 1, sets, 0, None)
        pushed = ffi.from_buffer(self._packed(values).ljust(PUSH_SIZE, b"\0"))
        vk.vkCmdPushConstants(commands, self._layout, vk.VK_SHADER_STAGE_ALL, 0, PUSH_SIZE, pushed)
        if is_compute:
            vk.vkCmdDispatch(commands, 1, 1, 1)
        else:
            vk.vkCmdDraw(commands, 3, 2, 0, 0)
        vk.vkGetInstanceProcAddr(self._gpu.instance, "vkCmdEndDebugUtilsLabelEXT")(commands)

    def submit(self, *work):
        """Each piece of work is a label, a pipeline and push constants. Draws share one render pass."""
        info = vk.VkCommandBufferAllocateInfo(commandPool=self._pool, commandBufferCount=1)
        commands = vk.vkAllocateCommandBuffers(self._gpu.device, info)[0]
        vk.vkBeginCommandBuffer(commands, vk.VkCommandBufferBeginInfo())
        if self._gate:
            stages = vk.VK_PIPELINE_STAGE_HOST_BIT, vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
            vk.vkCmdWaitEvents(commands, 1, [self._gate], *stages, 0, None, 0, None, 0, None)
        draws = not self._pipelines[work[0][1]][1]
        if draws:
            area = vk.VkRect2D(extent=vk.VkExtent2D(width=SIDE, height=SIDE))
            vk.vkCmdBeginRendering(commands, vk.VkRenderingInfo(renderArea=area, layerCount=1))
        for piece in work:
            self._record(commands, *piece)
        if draws:
            vk.vkCmdEndRendering(commands)
        vk.vkEndCommandBuffer(commands)
        vk.vkQueueSubmit(self._gpu.queue, 1, [vk.VkSubmitInfo(pCommandBuffers=[commands])], None)

    def wait(self):
        vk.vkQueueWaitIdle(self._gpu.queue)

    def gate(self):
        """The submits that follow wait for an event, which nothing sets."""
        self._gate = vk.vkCreateEvent(self._gpu.device, vk.VkEventCreateInfo(), None)

    def exit(self, status):
        """A negative status is a signal to die of."""
        if status < 0:
            signal.raise_signal(-status)
        os._exit(status)

    def pause(self):
        print("paused", flush=True)
        signal.pause()


def main():
    features = vk.VkPhysicalDeviceFeatures(shaderInt64=True, fragmentStoresAndAtomics=True)
    draw_parameters = vk.VkPhysicalDeviceVulkan11Features(shaderDrawParameters=True)
    with open_gpu(extension_features=vk.VkPhysicalDeviceFeatures2(features=features, pNext=draw_parameters)) as gpu:
        program = Program(gpu)
        for step, *arguments in json.loads(Path(sys.argv[1]).read_text()):
            getattr(program, step)(*arguments)
        program.wait()
        print("the steps are done")


main()
