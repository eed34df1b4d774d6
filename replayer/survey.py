"""A small Vulkan program for `bdatrace doctor`: it lists the devices, and writes what it finds to the file named."""

import json
import sys
from typing import Any

from ..analysis.api_versions import API_VERSION_1_2, api_version_parts
from .protocol import Ended


def _version_text(version: int) -> str:
    return ".".join(map(str, api_version_parts(version)))


def _describe(physical: Any) -> dict[str, Any]:
    from .binding import NULL, ffi, lib, struct, text

    driver = struct("VkPhysicalDeviceDriverProperties", "PHYSICAL_DEVICE_DRIVER_PROPERTIES")
    properties = struct("VkPhysicalDeviceProperties2", "PHYSICAL_DEVICE_PROPERTIES_2", pNext=driver)
    lib.vkGetPhysicalDeviceProperties2(physical, properties)
    addresses = struct("VkPhysicalDeviceBufferDeviceAddressFeatures", "PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES")
    features = struct("VkPhysicalDeviceFeatures2", "PHYSICAL_DEVICE_FEATURES_2", pNext=addresses)
    lib.vkGetPhysicalDeviceFeatures2(physical, features)
    priority = ffi.new("float *", 1)
    device = ffi.new("VkDevice *")
    queue = struct("VkDeviceQueueCreateInfo", "DEVICE_QUEUE_CREATE_INFO", queueCount=1, pQueuePriorities=priority)
    info = struct("VkDeviceCreateInfo", "DEVICE_CREATE_INFO", queueCreateInfoCount=1, pQueueCreateInfos=queue)
    if properties.properties.apiVersion >= API_VERSION_1_2:
        info.pNext = addresses
    if works := lib.vkCreateDevice(physical, info, NULL, device) >= 0:
        lib.vkDestroyDevice(device[0], NULL)
    # The address layer withdraws its offer if the device failed its probe.
    lib.vkGetPhysicalDeviceFeatures2(physical, features)
    return {
        "name": text(properties.properties.deviceName),
        "driver": f"{text(driver.driverName)} {text(driver.driverInfo)}".strip(),
        "api_version": _version_text(properties.properties.apiVersion),
        "works": works,
        "addresses": bool(addresses.bufferDeviceAddress),
        "capture_replay": bool(addresses.bufferDeviceAddressCaptureReplay),
    }


def _survey() -> dict[str, Any]:
    try:
        from .binding import NULL, enumerated, ffi, layer_names, lib, struct
    except Ended:
        return {"loader": None, "layers": [], "devices": []}
    version = ffi.new("uint32_t *")
    instance = ffi.new("VkInstance *")
    lib.vkEnumerateInstanceVersion(version)
    application = struct("VkApplicationInfo", "APPLICATION_INFO", apiVersion=API_VERSION_1_2)
    info = struct("VkInstanceCreateInfo", "INSTANCE_CREATE_INFO", pApplicationInfo=application)
    physicals = []
    if lib.vkCreateInstance(info, NULL, instance) >= 0:
        physicals = enumerated(lib.vkEnumeratePhysicalDevices, "VkPhysicalDevice", instance[0])
    return {
        "loader": _version_text(version[0]),
        "layers": sorted(layer_names()),
        "devices": [*map(_describe, physicals)],
    }


def main() -> None:
    with open(sys.argv[1], "w") as file:
        json.dump(_survey(), file)
