"""The `vulkan` package, with its faults mended. No other module imports it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import vulkan

Handle: TypeAlias = Any
Struct: TypeAlias = Any

ffi = vulkan.ffi

# The package frees what a struct points to along with the struct, even when a copy of it lives on in another struct
# or in a list. A sample makes few structs, so keep them all.
_kept_alive: list[object] = []


def _keeping_alive(constructor: Callable[..., Struct]) -> Callable[..., Struct]:
    def construct(**fields: object) -> Struct:
        struct = constructor(**fields)
        _kept_alive.append((struct, fields))
        return struct

    return construct


class _Vulkan:
    """The package's constants, structs, commands and errors, under their usual names."""

    def __getattr__(self, name: str) -> Any:
        # Hundreds of the package's own constants are None or wrong; those parsed from the C header are right.
        if name.startswith("VK_") and hasattr(vulkan.lib, name):
            return getattr(vulkan.lib, name)
        if name.startswith("Vk") and not name.startswith("VkError"):
            return _keeping_alive(getattr(vulkan, name))
        return getattr(vulkan, name)


vk = _Vulkan()


def buffer_address(device: Handle, buffer: Handle) -> int:
    # The package's wrapper drops the result.
    info = vk.VkBufferDeviceAddressInfo(buffer=buffer)
    return int(vulkan.lib.vkGetBufferDeviceAddress(device, ffi.addressof(info)))


def acceleration_structure_address(device: Handle, structure: Handle) -> int:
    # The package's wrapper drops the result.
    command = vulkan.lib.vkGetDeviceProcAddr(device, b"vkGetAccelerationStructureDeviceAddressKHR")
    info = vk.VkAccelerationStructureDeviceAddressInfoKHR(accelerationStructure=structure)
    return int(ffi.cast("PFN_vkGetAccelerationStructureDeviceAddressKHR", command)(device, ffi.addressof(info)))
