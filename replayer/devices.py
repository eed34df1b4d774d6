"""Creates instances, and chooses and creates devices."""

from typing import Any

from ..layer.environment import VALIDATION_LAYER
from . import native
from .binding import NULL, enumerated, extension_names, ffi, layer_names, lib, number, properties_of, struct, text
from .protocol import Ended, Job, Reporter

_VERSION_1_1 = 1 << 22 | 1 << 12
_HOST_VISIBLE, _DEVICE_LOCAL = lib.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, lib.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT
# Replay flushes and invalidates for itself, and the other properties are hints.
_ESSENTIAL_PROPERTIES = _HOST_VISIBLE | lib.VK_MEMORY_PROPERTY_PROTECTED_BIT
_IMPORT_CHOICES = (
    _HOST_VISIBLE | lib.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | lib.VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
    _HOST_VISIBLE,
)
# Layers offer these, or they concern only the window.
_DISPENSABLE_EXTENSIONS = {
    "VK_EXT_debug_marker", "VK_EXT_tooling_info", "VK_EXT_validation_cache", "VK_EXT_hdr_metadata",
    "VK_KHR_incremental_present", "VK_GOOGLE_display_timing",
}  # fmt: skip
_WINDOW_SYSTEMS = {f"VK_KHR_{system}_surface" for system in ("xcb", "xlib", "wayland")}

Change = tuple[bytes, bytes, int]


class Device:
    """A device of the replay."""

    def __init__(self, handle: Any, physical: Any, info: Any, recorded_types: list[int], has_feature: bool) -> None:
        self.handle = handle
        self.has_feature = has_feature
        self._recorded_types = recorded_types
        memory = struct("VkPhysicalDeviceMemoryProperties")
        lib.vkGetPhysicalDeviceMemoryProperties(physical, memory)
        self.memory_types = [memory.memoryTypes[index].propertyFlags for index in range(memory.memoryTypeCount)]
        self.queue_families: dict[int, int] = {}
        queue = ffi.new("VkQueue *")
        for request in _queue_requests(info):
            for index in range(request.queueCount):
                if request.flags:
                    wanted = struct("VkDeviceQueueInfo2", "DEVICE_QUEUE_INFO_2", flags=request.flags, queueIndex=index)
                    wanted.queueFamilyIndex = request.queueFamilyIndex
                    lib.vkGetDeviceQueue2(handle, wanted, queue)
                else:
                    lib.vkGetDeviceQueue(handle, request.queueFamilyIndex, index, queue)
                self.queue_families[number(queue[0])] = request.queueFamilyIndex

    @property
    def any_queue(self) -> Any:
        return ffi.cast("VkQueue", next(iter(self.queue_families)))

    def recorded_properties(self, recorded_index: int) -> int:
        if recorded_index >= len(self._recorded_types):
            raise Ended(
                "no-device", text=f"missing: memory type {recorded_index}, which the captured device lacked too"
            )
        return self._recorded_types[recorded_index]

    def type_used_for_import(self, recorded_index: int) -> int:
        """Of the captured device's types. The stub needs one that it can map, and chooses in the same way."""
        if self.recorded_properties(recorded_index) & _HOST_VISIBLE:
            return recorded_index
        types = list(enumerate(self._recorded_types))
        suitable = (index for wanted in _IMPORT_CHOICES for index, flags in types if flags & wanted == wanted)
        return next(suitable, recorded_index)

    def memory_type_for(self, recorded_index: int) -> int:
        """The same type if it is alike, or else the nearest."""
        wanted = self.recorded_properties(recorded_index)
        essential = wanted & _ESSENTIAL_PROPERTIES
        candidates = [index for index, flags in enumerate(self.memory_types) if flags & essential == essential]
        if not candidates:
            raise Ended("no-device", text=f"missing: a memory type with the property flags {wanted:#x}")
        return min(candidates, key=lambda i: ((self.memory_types[i] ^ wanted).bit_count(), i != recorded_index))

    def own_memory_type(self, allowed: int, for_host: bool) -> int:
        """For the replayer's own buffers and images."""
        wanted = _HOST_VISIBLE | lib.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT if for_host else _DEVICE_LOCAL
        candidates = [index for index in range(len(self.memory_types)) if allowed >> index & 1]
        return max(candidates, key=lambda index: self.memory_types[index] & wanted)


def _queue_requests(info: Any) -> list[Any]:
    return [info.pQueueCreateInfos[index] for index in range(info.queueCreateInfoCount)]


def _extensions(info: Any) -> list[str]:
    return [text(info.ppEnabledExtensionNames[index]) for index in range(info.enabledExtensionCount)]


def _keep_extensions(info: Any, kept: set[str]) -> None:
    """Also drops the application's layers: the replay has its own."""
    names = [info.ppEnabledExtensionNames[index] for index, name in enumerate(_extensions(info)) if name in kept]
    for index, name in enumerate(names):
        ffi.cast("char **", info.ppEnabledExtensionNames)[index] = name
    info.enabledExtensionCount, info.enabledLayerCount, info.ppEnabledLayerNames = len(names), 0, NULL


def apply_changes(info: Any, changes: list[Change]) -> None:
    for change in changes:
        if not native.set_bits(info, *change):
            raise ValueError(f"an opaque record changes the unknown field {change[0]!r}.{change[1]!r}")


class Devices:
    def __init__(self, job: Job, reporter: Reporter) -> None:
        self._job, self._reporter = job, reporter
        self._versions: dict[int, int] = {}
        self._by_handle: dict[int, Device] = {}
        self.recorded: dict[int, dict[str, Any]] = {}
        """The facts of each captured device, by the id of its physical device."""
        self.all_have_feature = True

    def __getitem__(self, handle: Any) -> Device:
        return self._by_handle[number(handle)]

    def create_instance(self, arguments: Any) -> int:
        if self._job.validates and VALIDATION_LAYER not in layer_names():
            raise Ended("no-device", text=f"missing: {VALIDATION_LAYER}; install vulkan-validationlayers")
        info = ffi.cast("VkInstanceCreateInfo *", arguments[0])
        # The chain holds callbacks and settings for layers.
        info.pNext = NULL
        wanted = set(_extensions(info)) - _WINDOW_SYSTEMS
        _keep_extensions(info, wanted and wanted & extension_names(lib.vkEnumerateInstanceExtensionProperties))
        created = ffi.cast("VkInstance *", arguments[2])
        result: int = lib.vkCreateInstance(info, NULL, created)
        if result < 0:
            raise Ended("no-instance", found=result)
        self._versions[number(created[0])] = info.pApplicationInfo.apiVersion if info.pApplicationInfo else 0
        return result

    def _missing_features(self, physical: Any, info: Any) -> list[str]:
        instance = native.instance()
        suffix = b"KHR" if self._versions[number(instance)] < _VERSION_1_1 else b""
        return text(native.missing_features(instance, physical, info, b"vkGetPhysicalDeviceFeatures2" + suffix)).split()

    def _missing(self, physical: Any, info: Any) -> list[str]:
        offered = extension_names(lib.vkEnumerateDeviceExtensionProperties, physical) | _DISPENSABLE_EXTENSIONS
        families = enumerated(lib.vkGetPhysicalDeviceQueueFamilyProperties, "VkQueueFamilyProperties", physical)
        return [
            *(f"extension {name}" for name in _extensions(info) if name not in offered),
            *(f"feature {name}" for name in self._missing_features(physical, info)),
            *(
                f"{request.queueCount} queues in family {request.queueFamilyIndex}"
                for request in _queue_requests(info)
                if request.queueFamilyIndex >= len(families)
                or request.queueCount > families[request.queueFamilyIndex].queueCount
            ),
        ]

    def _choose(self, info: Any, facts: dict[str, Any]) -> Any:
        physicals = list(enumerated(lib.vkEnumeratePhysicalDevices, "VkPhysicalDevice", native.instance()))
        names = [text(properties_of(physical).deviceName) for physical in physicals]
        listing = ", ".join(f"{index}: {name}" for index, name in enumerate(names)) or "none"
        gpu = self._job.gpu
        if not physicals or (gpu is not None and gpu >= len(physicals)):
            raise Ended(
                "no-device", text=f"missing: device {gpu or 0} (the devices are {listing}); see `bdatrace doctor`"
            )
        order = sorted(range(len(names)), key=lambda index: names[index] != facts.get("name")) if gpu is None else [gpu]
        reasons = []
        for index in order:
            if not (missing := self._missing(physicals[index], info)):
                return physicals[index]
            reasons.append(f"missing on device {index}, {names[index]}: {', '.join(missing)}")
        raise Ended("no-device", text=f"{'; '.join(reasons)}; the trace was captured on {facts.get('name')}")

    def _offers(self, physical: Any, changes: list[Change]) -> bool:
        alone = struct("VkDeviceCreateInfo", "DEVICE_CREATE_INFO")
        apply_changes(alone, changes)
        return not self._missing_features(physical, alone)

    def create_device(self, handoff: native.Handoff, changes: list[Change]) -> int:
        arguments = handoff.arguments
        info = ffi.cast("VkDeviceCreateInfo *", arguments[1])
        facts = self.recorded[number(arguments[0])]
        native.chain_remove(info, lib.VK_STRUCTURE_TYPE_DEVICE_DEVICE_MEMORY_REPORT_CREATE_INFO_EXT)
        native.chain_remove(info, lib.VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO)
        physical = self._choose(info, facts)
        _keep_extensions(info, extension_names(lib.vkEnumerateDeviceExtensionProperties, physical))
        properties = properties_of(physical)
        name = text(properties.deviceName)
        is_same = (name, properties.driverVersion) == (facts.get("name"), facts.get("driver_version"))
        self._reporter.send("device", name=name, captured_on=str(facts.get("name")), is_same=is_same)
        handoff.words[native.ATOM_SIZE] = properties.limits.nonCoherentAtomSize
        handoff.words[native.IS_CAPTURED_DEVICE] = is_same
        if has_feature := self._offers(physical, changes):
            apply_changes(info, changes)
        else:
            self.all_have_feature = False
            warning = f"nothing provides capture-replay addresses on {name}, so addresses can only be compared"
            self._reporter.send("warning", text=warning)
        created = ffi.cast("VkDevice *", arguments[3])
        result: int = lib.vkCreateDevice(physical, info, NULL, created)
        if result >= 0:
            self._by_handle[number(created[0])] = Device(created[0], physical, info, facts["memory_types"], has_feature)
        return result
