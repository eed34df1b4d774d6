"""Opens a Vulkan 1.3 device with buffer device addresses, and destroys what was made on it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from .api import Handle, Struct, ffi, vk
from .outcome import skip

VULKAN_1_3 = 1 << 22 | 3 << 12


@dataclass(frozen=True)
class Gpu:
    instance: Handle
    physical_device: Handle
    device: Handle
    queue_family: int
    queue: Handle
    cleanup: ExitStack

    def own(self, handle: Handle, destroy: Callable[[Handle, Handle, None], None]) -> Handle:
        """Have `handle` destroyed before the device is."""
        self.cleanup.callback(destroy, self.device, handle, None)
        return handle

    def set_name(self, object_type: int, handle: Handle, name: str) -> None:
        info = vk.VkDebugUtilsObjectNameInfoEXT(
            objectType=object_type, objectHandle=int(ffi.cast("uintptr_t", handle)), pObjectName=name
        )
        vk.vkGetInstanceProcAddr(self.instance, "vkSetDebugUtilsObjectNameEXT")(self.device, info)


@contextmanager
def open_gpu(extensions: Sequence[str] = (), extension_features: Struct | None = None) -> Iterator[Gpu]:
    """Open the first device that has the extensions, or skip the sample."""
    with ExitStack() as cleanup:
        instance = _create_instance()
        cleanup.callback(vk.vkDestroyInstance, instance, None)
        physical_device, queue_family = _choose_device(instance, extensions)
        device = _create_device(physical_device, queue_family, extensions, extension_features)
        cleanup.callback(vk.vkDestroyDevice, device, None)
        queue = vk.vkGetDeviceQueue(device, queue_family, 0)
        yield Gpu(instance, physical_device, device, queue_family, queue, cleanup)


def _create_instance() -> Handle:
    info = vk.VkInstanceCreateInfo(
        pApplicationInfo=vk.VkApplicationInfo(pApplicationName="bdatrace sample", apiVersion=VULKAN_1_3),
        ppEnabledExtensionNames=["VK_EXT_debug_utils"],
    )
    try:
        return vk.vkCreateInstance(info, None)
    except vk.VkErrorIncompatibleDriver:
        skip("the loader found no Vulkan driver")


def _choose_device(instance: Handle, extensions: Sequence[str]) -> tuple[Handle, int]:
    queue_flags = vk.VK_QUEUE_GRAPHICS_BIT | vk.VK_QUEUE_COMPUTE_BIT
    try:
        candidates = vk.vkEnumeratePhysicalDevices(instance)
    except vk.VkErrorInitializationFailed:
        skip("no Vulkan driver found a device")
    for candidate in candidates:
        version = vk.vkGetPhysicalDeviceProperties(candidate).apiVersion
        offered = {extension.extensionName for extension in vk.vkEnumerateDeviceExtensionProperties(candidate, None)}
        if version >= VULKAN_1_3 and offered.issuperset(extensions):
            for index, family in enumerate(vk.vkGetPhysicalDeviceQueueFamilyProperties(candidate)):
                if family.queueFlags & queue_flags == queue_flags:
                    return candidate, index
    skip(f"no device has {', '.join(['Vulkan 1.3', 'a graphics and compute queue', *extensions])}")


def _create_device(
    physical_device: Handle, queue_family: int, extensions: Sequence[str], extension_features: Struct | None
) -> Handle:
    # Vulkan 1.3 guarantees both features.
    features = vk.VkPhysicalDeviceVulkan12Features(
        bufferDeviceAddress=True,
        pNext=vk.VkPhysicalDeviceVulkan13Features(dynamicRendering=True, pNext=extension_features),
    )
    info = vk.VkDeviceCreateInfo(
        pNext=features,
        pQueueCreateInfos=[vk.VkDeviceQueueCreateInfo(queueFamilyIndex=queue_family, pQueuePriorities=[1.0])],
        ppEnabledExtensionNames=list(extensions),
    )
    return vk.vkCreateDevice(physical_device, info, None)
