"""Compares what a recorded VkDeviceCreateInfo asks for with what a physical device has."""

from functools import cached_property
from typing import Any, NamedTuple

from ..analysis.api_versions import API_VERSION_1_1
from . import native
from .binding import enumerated, extension_names, lib, properties_of, text

# A device may lack these extensions: each comes from a layer, concerns only the window, or has a stand-in.
DISPENSABLE_EXTENSIONS = {
    "VK_EXT_debug_marker", "VK_EXT_tooling_info", "VK_EXT_validation_cache", "VK_EXT_hdr_metadata",
    "VK_KHR_incremental_present", "VK_GOOGLE_display_timing", "VK_KHR_external_semaphore_fd",
    "VK_KHR_external_fence_fd",
}  # fmt: skip


class Features(NamedTuple):
    """The names of the features that a create info enables, by whether the device has them."""

    offered: list[str]
    missing: list[str]


class Versions(NamedTuple):
    """The API version that the program gave an instance, and the one that the replay gave it."""

    recorded: int
    replayed: int


def queue_requests(info: Any) -> list[Any]:
    return [info.pQueueCreateInfos[index] for index in range(info.queueCreateInfoCount)]


def extensions_in(info: Any) -> list[str]:
    return [text(info.ppEnabledExtensionNames[index]) for index in range(info.enabledExtensionCount)]


class Candidate:
    """A physical device of the instance on which the executor has stopped."""

    def __init__(self, physical: Any, versions: Versions) -> None:
        self.physical = physical
        self.versions = versions
        self.properties = properties_of(physical)
        self.name = text(self.properties.deviceName)

    @cached_property
    def extensions(self) -> set[str]:
        return extension_names(lib.vkEnumerateDeviceExtensionProperties, self.physical)

    @cached_property
    def families(self) -> Any:
        return enumerated(lib.vkGetPhysicalDeviceQueueFamilyProperties, "VkQueueFamilyProperties", self.physical)

    def is_described_by(self, facts: dict[str, Any]) -> bool:
        """Whether this is the captured device with the captured driver. Lavapipe's own version never changes."""
        ours = self.name, self.properties.driverVersion, self.properties.apiVersion
        return ours == (facts.get("name"), facts.get("driver_version"), facts.get("api_version"))

    def features_in(self, info: Any, turn_off_missing: bool = False) -> Features:
        query = b"vkGetPhysicalDeviceFeatures2" + (b"KHR" if self.versions.replayed < API_VERSION_1_1 else b"")
        names = text(native.list_features(native.instance(), self.physical, info, query, turn_off_missing)).split()
        return Features([name for name in names if name[0] != "-"], [name[1:] for name in names if name[0] == "-"])

    def missing_queues(self, info: Any) -> list[str]:
        return [
            f"{request.queueCount} queues in family {request.queueFamilyIndex}"
            for request in queue_requests(info)
            if request.queueFamilyIndex >= len(self.families)
            or request.queueCount > self.families[request.queueFamilyIndex].queueCount
        ]

    def missing(self, info: Any) -> list[str]:
        offered = self.extensions | DISPENSABLE_EXTENSIONS
        return [
            *(f"extension {name}" for name in extensions_in(info) if name not in offered),
            *(f"feature {name}" for name in self.features_in(info).missing),
            *self.missing_queues(info),
        ]
