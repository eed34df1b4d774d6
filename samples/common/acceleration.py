"""Builds acceleration structures of one geometry."""

from .api import Handle, Struct, ffi, vk
from .buffers import ADDRESSABLE, Buffer
from .commands import submit
from .gpu import Gpu

SCRATCH_ALIGNMENT = 256  # No device asks for more.


def build_structure(gpu: Gpu, name: str, level: int, geometry: Struct, primitive_count: int) -> Handle:
    get_sizes = vk.vkGetDeviceProcAddr(gpu.device, "vkGetAccelerationStructureBuildSizesKHR")
    create = vk.vkGetDeviceProcAddr(gpu.device, "vkCreateAccelerationStructureKHR")
    destroy = vk.vkGetDeviceProcAddr(gpu.device, "vkDestroyAccelerationStructureKHR")
    record_build = vk.vkGetDeviceProcAddr(gpu.device, "vkCmdBuildAccelerationStructuresKHR")

    build = vk.VkAccelerationStructureBuildGeometryInfoKHR(type=level, geometryCount=1, pGeometries=[geometry])
    sizes = vk.VkAccelerationStructureBuildSizesInfoKHR()
    get_sizes(gpu.device, vk.VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, build, [primitive_count], sizes)

    usage = ADDRESSABLE | vk.VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR
    storage = Buffer(gpu, name, sizes.accelerationStructureSize, usage)
    info = vk.VkAccelerationStructureCreateInfoKHR(buffer=storage.handle, size=storage.size, type=level)
    structure = gpu.own(create(gpu.device, info, None), destroy)

    usage = ADDRESSABLE | vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT
    scratch = Buffer(gpu, f"{name} scratch", sizes.buildScratchSize + SCRATCH_ALIGNMENT, usage)
    build.scratchData.deviceAddress = scratch.address + -scratch.address % SCRATCH_ALIGNMENT
    build.dstAccelerationStructure = structure
    build_range = vk.VkAccelerationStructureBuildRangeInfoKHR(primitiveCount=primitive_count)
    with submit(gpu) as commands:
        record_build(commands, 1, [build], [ffi.addressof(build_range)])
    scratch.destroy()
    return structure
