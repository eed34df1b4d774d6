"""Weighs the texels of a texture. A descriptor buffer binds it, and a uniform buffer that points to the weights."""

import struct

from common.api import Handle, Struct, ffi, vk
from common.buffers import ADDRESSABLE, MappedBuffer
from common.commands import submit
from common.gpu import Gpu, open_gpu
from common.images import FORMAT, WHOLE_IMAGE, Image
from common.memory import DEVICE_LOCAL, allocate, choose_memory_type
from common.outcome import expect_equal
from common.pipelines import shader_stage

SIDE = 4
WORDS = struct.Struct(f"<{SIDE * SIDE}I")
POINTERS = struct.Struct("<QQ")  # weights, result
REDS = [10 + 15 * index for index in range(SIDE * SIDE)]
WEIGHTS = [1000 + index for index in range(SIDE * SIDE)]

BINDINGS = (vk.VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER)
TABLE_USAGE = ADDRESSABLE | vk.VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT


def call(gpu: Gpu, name: str, *arguments: object) -> None:
    """Call a command of the extension with the arguments that it has in C."""
    ffi.cast(f"PFN_{name}", vk.lib.vkGetDeviceProcAddr(gpu.device, name.encode()))(*arguments)


def upload_texture(gpu: Gpu) -> Handle:
    """Return a view of it."""
    usage = vk.VK_IMAGE_USAGE_SAMPLED_BIT | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
    image = Image(gpu, "texture", SIDE, SIDE, vk.VK_IMAGE_TILING_OPTIMAL, usage)
    memory = allocate(gpu, image.requirements.size, choose_memory_type(gpu, image.requirements, DEVICE_LOCAL))
    vk.vkBindImageMemory(gpu.device, image.handle, gpu.own(memory, vk.vkFreeMemory), 0)
    texels = MappedBuffer(gpu, "texels", WORDS.size, vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT)
    texels.write(WORDS.pack(*REDS))
    region = vk.VkBufferImageCopy(
        imageSubresource=vk.VkImageSubresourceLayers(aspectMask=vk.VK_IMAGE_ASPECT_COLOR_BIT, layerCount=1),
        imageExtent=vk.VkExtent3D(width=SIDE, height=SIDE, depth=1),
    )
    with submit(gpu) as commands:
        image.prepare(commands)
        vk.vkCmdCopyBufferToImage(commands, texels.handle, image.handle, vk.VK_IMAGE_LAYOUT_GENERAL, 1, [region])
    info = vk.VkImageViewCreateInfo(
        image=image.handle, viewType=vk.VK_IMAGE_VIEW_TYPE_2D, format=FORMAT, subresourceRange=WHOLE_IMAGE
    )
    return gpu.own(vk.vkCreateImageView(gpu.device, info, None), vk.vkDestroyImageView)


def create_set_layout(gpu: Gpu) -> Handle:
    bindings = [
        vk.VkDescriptorSetLayoutBinding(
            binding=index, descriptorType=kind, descriptorCount=1, stageFlags=vk.VK_SHADER_STAGE_COMPUTE_BIT
        )
        for index, kind in enumerate(BINDINGS)
    ]
    flags = vk.VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT
    info = vk.VkDescriptorSetLayoutCreateInfo(flags=flags, pBindings=bindings)
    return gpu.own(vk.vkCreateDescriptorSetLayout(gpu.device, info, None), vk.vkDestroyDescriptorSetLayout)


def create_table(gpu: Gpu, set_layout: Handle, view: Handle, pointers: MappedBuffer) -> MappedBuffer:
    """A descriptor buffer with one set. What a descriptor's bytes mean is known only to the driver."""
    sizes = vk.VkPhysicalDeviceDescriptorBufferPropertiesEXT()
    properties = vk.VkPhysicalDeviceProperties2(pNext=sizes)
    vk.lib.vkGetPhysicalDeviceProperties2(gpu.physical_device, ffi.addressof(properties))
    set_size = ffi.new("VkDeviceSize *")
    call(gpu, "vkGetDescriptorSetLayoutSizeEXT", gpu.device, set_layout, set_size)
    table = MappedBuffer(gpu, "descriptors", set_size[0], TABLE_USAGE)

    def describe(binding: int, size: int, member: str, resource: Struct) -> None:
        info = vk.VkDescriptorGetInfoEXT(type=BINDINGS[binding])
        setattr(info.data, member, ffi.addressof(resource))
        descriptor, offset = ffi.new("char[]", size), ffi.new("VkDeviceSize *")
        call(gpu, "vkGetDescriptorEXT", gpu.device, ffi.addressof(info), size, descriptor)
        call(gpu, "vkGetDescriptorSetLayoutBindingOffsetEXT", gpu.device, set_layout, binding, offset)
        table.write(bytes(ffi.buffer(descriptor)), offset[0])

    texture = vk.VkDescriptorImageInfo(imageView=view, imageLayout=vk.VK_IMAGE_LAYOUT_GENERAL)
    describe(0, sizes.sampledImageDescriptorSize, "pSampledImage", texture)
    uniforms = vk.VkDescriptorAddressInfoEXT(address=pointers.address, range=pointers.size)
    describe(1, sizes.uniformBufferDescriptorSize, "pUniformBuffer", uniforms)
    return table


def dispatch_with_table(gpu: Gpu, set_layout: Handle, table: MappedBuffer) -> None:
    layout_info = vk.VkPipelineLayoutCreateInfo(pSetLayouts=[set_layout])
    layout = gpu.own(vk.vkCreatePipelineLayout(gpu.device, layout_info, None), vk.vkDestroyPipelineLayout)
    info = vk.VkComputePipelineCreateInfo(
        flags=vk.VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT,
        stage=shader_stage(gpu, vk.VK_SHADER_STAGE_COMPUTE_BIT, "descriptor_buffer.comp"),
        layout=layout,
    )
    pipeline = gpu.own(vk.vkCreateComputePipelines(gpu.device, None, 1, [info], None)[0], vk.vkDestroyPipeline)
    binding = vk.VkDescriptorBufferBindingInfoEXT(address=table.address, usage=TABLE_USAGE)
    bind_point = vk.VK_PIPELINE_BIND_POINT_COMPUTE
    with submit(gpu) as commands:
        vk.vkCmdBindPipeline(commands, bind_point, pipeline)
        call(gpu, "vkCmdBindDescriptorBuffersEXT", commands, 1, ffi.addressof(binding))
        call(gpu, "vkCmdSetDescriptorBufferOffsetsEXT", commands, bind_point, layout, 0, 1, [0], [0])
        vk.vkCmdDispatch(commands, 1, 1, 1)


def main() -> None:
    features = vk.VkPhysicalDeviceDescriptorBufferFeaturesEXT(descriptorBuffer=True)
    with open_gpu(["VK_EXT_descriptor_buffer"], features) as gpu:
        weights = MappedBuffer(gpu, "weights", WORDS.size)
        weights.write(WORDS.pack(*WEIGHTS))
        result = MappedBuffer(gpu, "result", WORDS.size)
        pointers = MappedBuffer(gpu, "pointers", POINTERS.size, ADDRESSABLE | vk.VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT)
        pointers.write(POINTERS.pack(weights.address, result.address))
        set_layout = create_set_layout(gpu)
        dispatch_with_table(gpu, set_layout, create_table(gpu, set_layout, upload_texture(gpu), pointers))
        products = WORDS.unpack(result.read())
    expect_equal("texel", products, [red * weight for red, weight in zip(REDS, WEIGHTS, strict=True)])
    print(f"weighed {len(products)} texels: the sum is {sum(products)}")


if __name__ == "__main__":
    main()
