"""The `vulkan` package, used through its `lib` and `ffi` only.

Its wrappers are sixteen times slower, drop the result of the address queries, raise KeyError for
VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS, and have hundreds of wrong constants. `lib` has none of these faults.
"""

from collections.abc import Callable
from typing import Any

from ..formats.memory_limit import with_memory_limit
from .protocol import Ended

try:
    import vulkan
except OSError:
    _MISSING = with_memory_limit("the Vulkan loader (libvulkan.so.1) cannot be loaded; install libvulkan1")
    raise Ended("no-device", text=_MISSING) from None

ffi: Any = vulkan.ffi
lib: Any = vulkan.lib
NULL = ffi.NULL


def struct(name: str, structure_type: str | None = None, **fields: Any) -> Any:
    """A pointer to a new struct. The caller keeps alive whatever its fields point to."""
    if structure_type:
        fields["sType"] = getattr(lib, f"VK_STRUCTURE_TYPE_{structure_type}")
    return ffi.new(f"{name} *", fields)


def number(handle: Any) -> int:
    return int(ffi.cast("uintptr_t", handle))


def text(characters: Any) -> str:
    return str(ffi.string(characters).decode(errors="backslashreplace"))


def check(result: int, name: str) -> None:
    """For the replayer's own calls."""
    if result < 0:
        raise Ended("own-call-failed", name=name, found=result)


def create(name: str, handle_type: str, parent: Any, info: Any) -> Any:
    handle = ffi.new(f"{handle_type} *")
    check(getattr(lib, name)(parent, info, NULL, handle), name)
    return handle[0]


def enumerated(function: Callable[..., Any], element_type: str, *arguments: Any) -> Any:
    """The array from a command that is called once for the count and once for the elements."""
    count = ffi.new("uint32_t *")
    function(*arguments, count, NULL)
    elements = ffi.new(f"{element_type}[]", count[0])
    function(*arguments, count, elements)
    return elements


def extension_names(function: Callable[..., Any], *arguments: Any) -> set[str]:
    extensions = enumerated(function, "VkExtensionProperties", *arguments, NULL)
    return {text(extension.extensionName) for extension in extensions}


def layer_names() -> set[str]:
    layers = enumerated(lib.vkEnumerateInstanceLayerProperties, "VkLayerProperties")
    return {text(layer.layerName) for layer in layers}


def properties_of(physical: Any) -> Any:
    properties = struct("VkPhysicalDeviceProperties")
    lib.vkGetPhysicalDeviceProperties(physical, properties)
    return properties
