"""A small Vulkan program for `bdatrace doctor`, which tries each device and writes down what it finds.

Its arguments are a descriptor to write to and, if only one device is to be tried, that one's number.
"""

import json
import os
import signal
import sys
from typing import Any, NoReturn

from ..analysis.api_versions import API_VERSION_1_2, api_version_parts
from .protocol import Ended

PATIENCE_SECONDS = 120


def _version_text(version: int) -> str:
    return ".".join(map(str, api_version_parts(version)))


def _describe(physical: Any) -> dict[str, Any]:
    from .binding import NULL, create, ffi, lib, struct, text
    from .trial import copies_rightly

    driver = struct("VkPhysicalDeviceDriverProperties", "PHYSICAL_DEVICE_DRIVER_PROPERTIES")
    properties = struct("VkPhysicalDeviceProperties2", "PHYSICAL_DEVICE_PROPERTIES_2", pNext=driver)
    lib.vkGetPhysicalDeviceProperties2(physical, properties)
    addresses = struct("VkPhysicalDeviceBufferDeviceAddressFeatures", "PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES")
    features = struct("VkPhysicalDeviceFeatures2", "PHYSICAL_DEVICE_FEATURES_2", pNext=addresses)
    lib.vkGetPhysicalDeviceFeatures2(physical, features)
    priority = ffi.new("float *", 1)
    queue = struct("VkDeviceQueueCreateInfo", "DEVICE_QUEUE_CREATE_INFO", queueCount=1, pQueuePriorities=priority)
    info = struct("VkDeviceCreateInfo", "DEVICE_CREATE_INFO", queueCreateInfoCount=1, pQueueCreateInfos=queue)
    has_addresses = properties.properties.apiVersion >= API_VERSION_1_2 and bool(addresses.bufferDeviceAddress)
    addresses.bufferDeviceAddressCaptureReplay = False
    info.pNext = addresses if has_addresses else NULL
    copies = False
    failed_call = None
    try:
        copies = copies_rightly(physical, create("vkCreateDevice", "VkDevice", physical, info), has_addresses)
    except Ended as ending:
        failed_call = f"{ending.details['name']} gave VkResult {ending.details['found']}"
    # The address layer withdraws its offer if the device failed its probe.
    lib.vkGetPhysicalDeviceFeatures2(physical, features)
    return {
        "name": text(properties.properties.deviceName),
        "driver": f"{text(driver.driverName)} {text(driver.driverInfo)}".strip(),
        "api_version": _version_text(properties.properties.apiVersion),
        "failed_call": failed_call,
        "copies": copies,
        "addresses": bool(addresses.bufferDeviceAddress),
        "capture_replay": bool(addresses.bufferDeviceAddressCaptureReplay),
    }


def _validation_problem(info: Any) -> str | None:
    from .binding import NULL, ffi, lib
    from .layers import ask_for_validation, why_no_validation

    ask_for_validation(info)
    result = lib.vkCreateInstance(info, NULL, ffi.new("VkInstance *"))
    return why_no_validation() if result == lib.VK_ERROR_LAYER_NOT_PRESENT else None


def _survey(only: int | None) -> dict[str, Any]:
    try:
        from .binding import NULL, enumerated, ffi, lib, struct
    except Ended:
        return {"loader": None, "validation_problem": "install vulkan-validationlayers", "devices": []}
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
        "devices": [_describe(physical) for number, physical in enumerate(physicals) if only in (None, number)],
        "validation_problem": _validation_problem(info) if only is None else None,
    }


def main() -> NoReturn:
    signal.alarm(PATIENCE_SECONDS)
    fd, *only = map(int, sys.argv[1:])
    with open(fd, "w") as file:
        json.dump(_survey(only[0] if only else None), file)
    # Nothing was destroyed, and a driver's threads may not outlast its exit handlers.
    os._exit(0)
