"""The numbers of the Vulkan specification that the analysis needs.

Names go without their prefixes and vendor tags: IndexType.NONE is VK_INDEX_TYPE_NONE_KHR, and ShaderStageBit.COMPUTE is
VK_SHADER_STAGE_COMPUTE_BIT.
"""

from enum import IntEnum


class DescriptorType(IntEnum):
    UNIFORM_BUFFER = 6
    STORAGE_BUFFER = 7
    UNIFORM_BUFFER_DYNAMIC = 8
    STORAGE_BUFFER_DYNAMIC = 9
    INLINE_UNIFORM_BLOCK = 1000138000
    ACCELERATION_STRUCTURE = 1000150000


class IndexType(IntEnum):
    NONE = 1000165000


class PhysicalDeviceType(IntEnum):
    CPU = 4


class PipelineBindPoint(IntEnum):
    GRAPHICS = 0
    COMPUTE = 1
    RAY_TRACING = 1000165000


class Result(IntEnum):
    SUCCESS = 0
    NOT_READY = 1
    TIMEOUT = 2
    EVENT_RESET = 4
    ERROR_DEVICE_LOST = -4


class SemaphoreType(IntEnum):
    TIMELINE = 1


class ShaderCodeType(IntEnum):
    SPIRV = 1


class ShaderStageBit(IntEnum):
    VERTEX = 0x1
    TESSELLATION_CONTROL = 0x2
    TESSELLATION_EVALUATION = 0x4
    GEOMETRY = 0x8
    FRAGMENT = 0x10
    COMPUTE = 0x20
    TASK = 0x40
    MESH = 0x80
    RAYGEN = 0x100
    ANY_HIT = 0x200
    CLOSEST_HIT = 0x400
    MISS = 0x800
    INTERSECTION = 0x1000
    CALLABLE = 0x2000
