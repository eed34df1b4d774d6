"""The numbers of the Vulkan specification that bdatrace uses where it cannot count on the `vulkan` package.

Names go without their prefixes and vendor tags: ImageLayout.PRESENT_SRC is VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, and
QueueBit.COMPUTE is VK_QUEUE_COMPUTE_BIT. The bits are not an IntFlag, whose `~` would clear all that are not listed.
"""

from enum import IntEnum

QUEUE_FAMILY_IGNORED = 0xFFFFFFFF


class AccessBit(IntEnum):
    HOST_READ = 0x2000
    MEMORY_READ = 0x8000
    MEMORY_WRITE = 0x10000


class AttachmentLoadOp(IntEnum):
    CLEAR = 1
    DONT_CARE = 2


class BufferUsageBit(IntEnum):
    TRANSFER_SRC = 0x1
    TRANSFER_DST = 0x2


class BuildAccelerationStructureMode(IntEnum):
    UPDATE = 1


class DescriptorType(IntEnum):
    SAMPLER = 0
    COMBINED_IMAGE_SAMPLER = 1
    SAMPLED_IMAGE = 2
    STORAGE_IMAGE = 3
    UNIFORM_TEXEL_BUFFER = 4
    STORAGE_TEXEL_BUFFER = 5
    UNIFORM_BUFFER = 6
    STORAGE_BUFFER = 7
    UNIFORM_BUFFER_DYNAMIC = 8
    STORAGE_BUFFER_DYNAMIC = 9
    INLINE_UNIFORM_BLOCK = 1000138000
    ACCELERATION_STRUCTURE = 1000150000


class FenceCreateBit(IntEnum):
    SIGNALED = 0x1


class FramebufferCreateBit(IntEnum):
    IMAGELESS = 0x1


class GeometryType(IntEnum):
    TRIANGLES = 0
    AABBS = 1
    INSTANCES = 2


class ImageAspectBit(IntEnum):
    COLOR = 0x1
    DEPTH = 0x2
    STENCIL = 0x4


class ImageCreateBit(IntEnum):
    DISJOINT = 0x200
    ALIAS = 0x400


class ImageLayout(IntEnum):
    UNDEFINED = 0
    COLOR_ATTACHMENT_OPTIMAL = 2
    DEPTH_STENCIL_ATTACHMENT_OPTIMAL = 3
    TRANSFER_SRC_OPTIMAL = 6
    TRANSFER_DST_OPTIMAL = 7
    PRESENT_SRC = 1000001002
    DEPTH_ATTACHMENT_OPTIMAL = 1000241000
    STENCIL_ATTACHMENT_OPTIMAL = 1000241002
    ATTACHMENT_OPTIMAL = 1000314001


class ImageTiling(IntEnum):
    LINEAR = 1


class ImageType(IntEnum):
    TYPE_3D = 2


class ImageUsageBit(IntEnum):
    TRANSFER_SRC = 0x1
    TRANSFER_DST = 0x2
    SAMPLED = 0x4
    STORAGE = 0x8
    TRANSIENT_ATTACHMENT = 0x40


class IndexType(IntEnum):
    UINT16 = 0
    UINT32 = 1
    NONE = 1000165000


class IndirectCommandsTokenType(IntEnum):
    INDEX_BUFFER = 3
    VERTEX_BUFFER = 4
    DRAW_INDEXED_COUNT = 7
    DRAW_COUNT = 8
    DRAW_MESH_TASKS_COUNT_NV = 1000202003
    DRAW_MESH_TASKS_COUNT = 1000328001
    TRACE_RAYS2 = 1000386004


class MemoryPropertyBit(IntEnum):
    DEVICE_LOCAL = 0x1
    HOST_VISIBLE = 0x2
    HOST_COHERENT = 0x4
    HOST_CACHED = 0x8


class PhysicalDeviceType(IntEnum):
    CPU = 4


class PipelineBindPoint(IntEnum):
    GRAPHICS = 0
    COMPUTE = 1
    RAY_TRACING = 1000165000


class PipelineStageBit(IntEnum):
    TOP_OF_PIPE = 0x1
    HOST = 0x4000
    ALL_COMMANDS = 0x10000


class QueryResultBit(IntEnum):
    RESULT_64 = 0x1
    WAIT = 0x2
    WITH_AVAILABILITY = 0x4


class QueryType(IntEnum):
    OCCLUSION = 0
    PIPELINE_STATISTICS = 1
    TIMESTAMP = 2
    TRANSFORM_FEEDBACK_STREAM = 1000028004
    MESH_PRIMITIVES_GENERATED = 1000328000
    PRIMITIVES_GENERATED = 1000382000


class QueueBit(IntEnum):
    GRAPHICS = 0x1
    COMPUTE = 0x2
    TRANSFER = 0x4


class Result(IntEnum):
    SUCCESS = 0
    NOT_READY = 1
    TIMEOUT = 2
    EVENT_RESET = 4
    SUBOPTIMAL = 1000001003
    ERROR_OUT_OF_HOST_MEMORY = -1
    ERROR_OUT_OF_DEVICE_MEMORY = -2
    ERROR_DEVICE_LOST = -4
    ERROR_MEMORY_MAP_FAILED = -5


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
