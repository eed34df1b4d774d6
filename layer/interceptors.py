"""The rules that make addresses repeatable. They exist only here: the stub carries out what they answer."""

from collections.abc import Callable

from .request import Request

BUFFER_USAGE_SHADER_DEVICE_ADDRESS = 0x20000
BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE = 0x100000
BUFFER_CREATE_CAPTURE_REPLAY = 0x10
MEMORY_ALLOCATE_DEVICE_ADDRESS = 0x2
MEMORY_ALLOCATE_CAPTURE_REPLAY = 0x4
ACCELERATION_STRUCTURE_CREATE_CAPTURE_REPLAY = 0x1
PIPELINE_CREATE_LIBRARY = 0x800
PIPELINE_CREATE_GROUP_HANDLE_CAPTURE_REPLAY = 0x80000

ADDRESSES = "bufferDeviceAddressCaptureReplay"
STRUCTURES = "accelerationStructureCaptureReplay"
GROUP_HANDLES = "rayTracingPipelineShaderGroupHandleCaptureReplay"
LIBRARY_HANDLES = "pipelineLibraryGroupHandles"
DESCRIPTORS = "descriptorBufferCaptureReplay"
OLD_ADDRESSES = "VK_EXT_buffer_device_address"

# The field and the bit that ask for DESCRIPTORS, by the struct that describes what is being made.
DESCRIPTOR_CAPTURE_REPLAY = {
    "VkBufferCreateInfo": ("flags", 0x20),
    "VkImageCreateInfo": ("flags", 0x10000),
    "VkImageViewCreateInfo": ("flags", 0x4),
    "VkSamplerCreateInfo": ("flags", 0x8),
    "VkAccelerationStructureCreateInfoKHR": ("createFlags", 0x8),
}


def _enable_beside(request: Request, struct: str, used: str, feature: str) -> None:
    """Enable `feature` if the application enabled `used` in this struct, and the device offers it."""
    if request.has_bits(struct, used, 1) and request.is_offered(struct, feature):
        request.set_bits(struct, feature, 1)
        request.enabled.add(feature)


def _serve_old_addresses(request: Request, struct: str) -> bool:
    """VK_EXT_buffer_device_address has no opaque addresses, so the KHR one, enabled by `struct`, does its work."""
    old = "VkPhysicalDeviceBufferDeviceAddressFeaturesEXT"
    if not request.has_bits(old, "bufferDeviceAddress", 1):
        return False
    if request.is_offered(struct, "bufferDeviceAddress"):
        request.drop_struct(old)
        request.replace_extension(OLD_ADDRESSES, "VK_KHR_buffer_device_address")
        request.set_bits(struct, "bufferDeviceAddress", 1)
        request.enabled.add(OLD_ADDRESSES)
    return True


def repeat_descriptors(request: Request) -> None:
    if DESCRIPTORS in request.enabled:
        request.set_bits(request.root, *DESCRIPTOR_CAPTURE_REPLAY[request.root])
        request.record_descriptor_data()


def create_device(request: Request) -> None:
    # The two structs exclude each other, so the one that the application chained is the one to change.
    struct = "VkPhysicalDeviceVulkan12Features"
    if not request.has(struct):
        struct = "VkPhysicalDeviceBufferDeviceAddressFeatures"
    structures = "VkPhysicalDeviceAccelerationStructureFeaturesKHR"
    descriptors = "VkPhysicalDeviceDescriptorBufferFeaturesEXT"
    users = [(struct, "bufferDeviceAddress"), (structures, "accelerationStructure"), (descriptors, "descriptorBuffer")]
    if not _serve_old_addresses(request, struct) and not any(request.has_bits(*user, 1) for user in users):
        return
    if request.is_offered(struct, ADDRESSES):
        # Acceleration structures have addresses even if the application turned on none for buffers.
        request.set_bits(struct, "bufferDeviceAddress", 1)
        request.set_bits(struct, ADDRESSES, 1)
        request.enabled.add(ADDRESSES)
        _enable_beside(request, structures, "accelerationStructure", STRUCTURES)
        _enable_beside(request, "VkPhysicalDeviceRayTracingPipelineFeaturesKHR", "rayTracingPipeline", GROUP_HANDLES)
        _enable_beside(request, descriptors, "descriptorBuffer", DESCRIPTORS)
        if request.has_bits("VkPhysicalDevicePipelineLibraryGroupHandlesFeaturesKHR", LIBRARY_HANDLES, 1):
            request.enabled.add(LIBRARY_HANDLES)
    else:
        request.warning = (
            f"neither the driver nor the address layer provides {ADDRESSES} on this device, so a replay "
            "will stop at the first address that differs; `bdatrace doctor` says more"
        )


def create_buffer(request: Request) -> None:
    if ADDRESSES not in request.enabled:
        return
    usage = "VkBufferUsageFlags2CreateInfo" if request.has("VkBufferUsageFlags2CreateInfo") else "VkBufferCreateInfo"
    if STRUCTURES in request.enabled and request.has_bits(usage, "usage", BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE):
        # A structure's address follows from its buffer's, even if the application never asks for that.
        request.set_bits(usage, "usage", BUFFER_USAGE_SHADER_DEVICE_ADDRESS)
    elif not request.has_bits(usage, "usage", BUFFER_USAGE_SHADER_DEVICE_ADDRESS):
        return
    request.set_bits("VkBufferCreateInfo", "flags", BUFFER_CREATE_CAPTURE_REPLAY)
    request.record_opaque_address()
    repeat_descriptors(request)


def allocate_memory(request: Request) -> None:
    if request.enabled & {STRUCTURES, DESCRIPTORS, OLD_ADDRESSES}:
        # With these, any allocation may come to hold something whose address matters, and the program need not say so.
        request.set_bits("VkMemoryAllocateFlagsInfo", "flags", MEMORY_ALLOCATE_DEVICE_ADDRESS)
    elif not request.has_bits("VkMemoryAllocateFlagsInfo", "flags", MEMORY_ALLOCATE_DEVICE_ADDRESS):
        return
    if ADDRESSES in request.enabled:
        request.set_bits("VkMemoryAllocateFlagsInfo", "flags", MEMORY_ALLOCATE_CAPTURE_REPLAY)
        request.record_opaque_address()


def create_acceleration_structure(request: Request) -> None:
    if STRUCTURES in request.enabled:
        request.set_bits(request.root, "createFlags", ACCELERATION_STRUCTURE_CREATE_CAPTURE_REPLAY)
        request.record_opaque_address()
        repeat_descriptors(request)


def create_ray_tracing_pipeline(request: Request) -> None:
    if GROUP_HANDLES not in request.enabled:
        request.warning = (
            f"this driver traces rays but cannot repeat shader group handles (it lacks {GROUP_HANDLES}), so a replay "
            "will stop if they come out differently"
        )
        return
    flags = "VkPipelineCreateFlags2CreateInfo" if request.has("VkPipelineCreateFlags2CreateInfo") else request.root
    request.set_bits(flags, "flags", PIPELINE_CREATE_GROUP_HANDLE_CAPTURE_REPLAY)
    # Without that feature, a library's groups have handles only in the pipelines that link it.
    if LIBRARY_HANDLES in request.enabled or not request.has_bits(flags, "flags", PIPELINE_CREATE_LIBRARY):
        request.record_opaque_address()


# By the struct that describes what is being made.
INTERCEPTORS: dict[str, Callable[[Request], None]] = {
    "VkDeviceCreateInfo": create_device,
    "VkBufferCreateInfo": create_buffer,
    "VkMemoryAllocateInfo": allocate_memory,
    "VkImageCreateInfo": repeat_descriptors,
    "VkImageViewCreateInfo": repeat_descriptors,
    "VkSamplerCreateInfo": repeat_descriptors,
    "VkAccelerationStructureCreateInfoKHR": create_acceleration_structure,
    "VkRayTracingPipelineCreateInfoKHR": create_ray_tracing_pipeline,
}

# Answered as soon as a device is made. If the recorder dies, memory must still get its flag, or the buffers
# that have theirs could not be bound to it. The others depend on nothing but the device, and are spared a round trip.
ANSWERED_IN_ADVANCE = [
    ("VkMemoryAllocateInfo", {"VkMemoryAllocateFlagsInfo": {"flags": MEMORY_ALLOCATE_DEVICE_ADDRESS}}),
    ("VkImageCreateInfo", {}),
    ("VkImageViewCreateInfo", {}),
    ("VkSamplerCreateInfo", {}),
]
