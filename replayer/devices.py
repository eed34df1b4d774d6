"""Creates instances, and chooses and creates devices."""

from typing import TYPE_CHECKING, Any

from ..analysis.api_versions import API_VERSION_1_0, API_VERSION_1_2
from ..layer.environment import VALIDATION_LAYER
from ..layer.interceptors import DESCRIPTORS
from . import native
from .binding import NULL, create, enumerated, extension_names, ffi, lib, number, struct
from .layers import ask_for_validation, why_no_address_layer, why_no_validation
from .portable.reasons import Reasons
from .protocol import Ended, Job, Reporter
from .wishes import Candidate, Versions, extensions_in

if TYPE_CHECKING:
    from .portable.fitting import Fitting

_HOST_VISIBLE = lib.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
_DEVICE_LOCAL = lib.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT
# Replay flushes and invalidates for itself, and the other properties are hints.
_ESSENTIAL_PROPERTIES = _HOST_VISIBLE | lib.VK_MEMORY_PROPERTY_PROTECTED_BIT
HOST_IMPORT = lib.VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT
_IMPORT_CHOICES = (
    _HOST_VISIBLE | lib.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | lib.VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
    _HOST_VISIBLE,
)
_WINDOW_SYSTEMS = {f"VK_KHR_{system}_surface" for system in ("xcb", "xlib", "wayland")}

Change = tuple[bytes, bytes, int]
"""A change that capture made to a create info: a struct, a field and the bits to set, or a verb and a name.

formats/native/changes.c has the verbs.
"""


class Device:
    """A device of the replay."""

    def __init__(self, handle: Any, physical: Any, recorded_types: list[int], has_feature: bool, is_same: bool) -> None:
        self.handle = handle
        self.has_feature = has_feature
        self.is_same = is_same
        """Whether it is the captured device, with the captured driver."""
        self.fitting: Fitting | None = None
        """How the device was fitted to the trace. Only a portable replay has one."""
        self._recorded_types = recorded_types
        self.memory_properties = memory = struct("VkPhysicalDeviceMemoryProperties")
        lib.vkGetPhysicalDeviceMemoryProperties(physical, memory)
        self.memory_types = [memory.memoryTypes[index].propertyFlags for index in range(memory.memoryTypeCount)]

    def recorded_properties(self, recorded_index: int) -> int:
        if recorded_index >= len(self._recorded_types):
            raise Ended(
                "no-device", text=f"missing: memory type {recorded_index}, which the captured device lacked too"
            )
        return self._recorded_types[recorded_index]

    def type_used_for(self, info: Any) -> int:
        """The captured device's memory type that an allocation really used.

        For a host import, the stub chose a type that it could map, and this repeats its choice.
        """
        recorded_index: int = info.memoryTypeIndex
        imported = ffi.cast("VkImportMemoryHostPointerInfoEXT *", native.chain_find(info, HOST_IMPORT))
        if self.recorded_properties(recorded_index) & _HOST_VISIBLE or not imported or not imported.handleType:
            return recorded_index
        types = list(enumerate(self._recorded_types))
        suitable = (index for wanted in _IMPORT_CHOICES for index, flags in types if flags & wanted == wanted)
        return next(suitable, recorded_index)

    def memory_types_for(self, recorded_index: int) -> list[int]:
        """The memory types that can stand for a recorded one, with the most similar first."""
        wanted = self.recorded_properties(recorded_index)
        essential = wanted & _ESSENTIAL_PROPERTIES
        candidates = [index for index, flags in enumerate(self.memory_types) if flags & essential == essential]
        if not candidates:
            raise Ended("no-device", text=f"missing: a memory type with the property flags {wanted:#x}")
        return sorted(candidates, key=lambda i: ((self.memory_types[i] ^ wanted).bit_count(), i != recorded_index))

    def allocate_for(self, needs: Any) -> Any:
        """Allocates memory for an image of the replayer's own. It is zeroed: a program may present what nobody drew."""
        candidates = [index for index in range(len(self.memory_types)) if needs.memoryTypeBits >> index & 1]
        chosen = max(candidates, key=lambda index: self.memory_types[index] & _DEVICE_LOCAL)
        info = struct("VkMemoryAllocateInfo", "MEMORY_ALLOCATE_INFO", allocationSize=needs.size, memoryTypeIndex=chosen)
        memory = create("vkAllocateMemory", "VkDeviceMemory", self.handle, info)
        native.add_own_memory(memory, needs.size, chosen)
        return memory


def _keep_extensions(info: Any, kept: set[str]) -> None:
    """Removes the other extensions from a create info, and all its layers, since the replay has its own."""
    names = [info.ppEnabledExtensionNames[index] for index, name in enumerate(extensions_in(info)) if name in kept]
    for index, name in enumerate(names):
        ffi.cast("char **", info.ppEnabledExtensionNames)[index] = name
    info.enabledExtensionCount = len(names)
    info.enabledLayerCount = 0
    info.ppEnabledLayerNames = NULL


def apply_changes(info: Any, changes: list[Change]) -> None:
    for change in changes:
        if not native.apply_change(info, *change):
            raise ValueError(f"an opaque record changes the unknown field {change[0]!r}.{change[1]!r}")


class Devices:
    def __init__(self, job: Job, reporter: Reporter, reasons: Reasons) -> None:
        self._job = job
        self._reporter = reporter
        self._reasons = reasons
        self._versions: dict[int, Versions] = {}
        self._by_handle: dict[int, Device] = {}
        self.recorded: dict[int, dict[str, Any]] = {}
        """The facts of each captured device, by the id of its physical device."""
        self.all_have_feature = True

    def __getitem__(self, handle: Any) -> Device:
        return self._by_handle[number(handle)]

    def create_instance(self, arguments: Any) -> int:
        info = ffi.cast("VkInstanceCreateInfo *", arguments[0])
        # The chain holds callbacks and settings for layers.
        info.pNext = NULL
        wanted = set(extensions_in(info)) - _WINDOW_SYSTEMS
        _keep_extensions(info, wanted and wanted & extension_names(lib.vkEnumerateInstanceExtensionProperties))
        recorded = max(info.pApplicationInfo.apiVersion if info.pApplicationInfo else 0, API_VERSION_1_0)
        # A driver may have addresses and timelines in its core only, and not as the extensions that the program used.
        versions = Versions(recorded, max(recorded, API_VERSION_1_2) if self._job.is_portable else recorded)
        if versions.replayed != recorded:
            application = info.pApplicationInfo or struct("VkApplicationInfo", "APPLICATION_INFO")
            application.apiVersion = versions.replayed
            info.pApplicationInfo = application
        created = ffi.cast("VkInstance *", arguments[2])
        if self._job.validates:
            ask_for_validation(info)
        result: int = lib.vkCreateInstance(info, NULL, created)
        if self._job.validates and result == lib.VK_ERROR_LAYER_NOT_PRESENT:
            raise Ended("no-device", text=f"missing: {VALIDATION_LAYER}; {why_no_validation()}")
        if result < 0:
            raise Ended("no-instance", found=result)
        self._versions[number(created[0])] = versions
        return result

    def _candidates(self, facts: dict[str, Any]) -> dict[int, Candidate]:
        """The physical devices that may be used, by their numbers, with the captured one first."""
        instance = native.instance()
        physicals = enumerated(lib.vkEnumeratePhysicalDevices, "VkPhysicalDevice", instance)
        found = [Candidate(physical, self._versions[number(instance)]) for physical in physicals]
        gpu = self._job.gpu
        if not found or (gpu is not None and gpu >= len(found)):
            listing = ", ".join(f"{index}: {candidate.name}" for index, candidate in enumerate(found)) or "none"
            raise Ended(
                "no-device", text=f"missing: device {gpu or 0} (the devices are {listing}); see `bdatrace doctor`"
            )
        order = sorted(range(len(found)), key=lambda index: found[index].name != facts.get("name"))
        return {index: found[index] for index in (order if gpu is None else [gpu])}

    def _choose_candidate(self, info: Any, facts: dict[str, Any]) -> Candidate:
        candidates = self._candidates(facts)
        missing = {index: candidate.missing(info) for index, candidate in candidates.items()}
        best = min(missing, key=lambda index: len(missing[index]))
        if self._job.is_portable or not missing[best]:
            return candidates[best]
        reasons = (f"missing on device {i}, {candidates[i].name}: {', '.join(names)}" for i, names in missing.items())
        raise Ended(
            "no-device",
            text=f"{'; '.join(reasons)}; the trace was captured on {facts.get('name')}. "
            "With --portable, the replay goes without whatever the trace does not use",
        )

    def _enable_capture_replay(self, candidate: Candidate, info: Any, changes: list[Change]) -> bool:
        alone = struct("VkDeviceCreateInfo", "DEVICE_CREATE_INFO")
        apply_changes(alone, changes)
        if not candidate.features_in(alone).missing:
            apply_changes(info, changes)
            return True
        self.all_have_feature = False
        warning = f"nothing provides capture-replay addresses on {candidate.name}, so addresses can only be compared"
        self._reporter.send("warning", text=": ".join(filter(None, [warning, why_no_address_layer()])))
        return False

    def _fit_to_candidate(self, candidate: Candidate, info: Any, facts: dict[str, Any], is_same: bool) -> "Fitting":
        from .portable.fitting import Fitting

        fitting = Fitting(candidate, info, facts, is_same)
        fitting.announce(self._reporter, self._reasons)
        return fitting

    def create_device(self, handoff: native.Handoff, changes: list[Change]) -> int:
        arguments = handoff.arguments
        info = ffi.cast("VkDeviceCreateInfo *", arguments[1])
        facts = self.recorded[number(arguments[0])]
        native.chain_remove(info, lib.VK_STRUCTURE_TYPE_DEVICE_DEVICE_MEMORY_REPORT_CREATE_INFO_EXT)
        native.chain_remove(info, lib.VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO)
        repeating = [change for change in changes if change[1].endswith(b"CaptureReplay")]
        apply_changes(info, [change for change in changes if change not in repeating])
        candidate = self._choose_candidate(info, facts)
        is_same = candidate.is_described_by(facts)
        is_cpu = candidate.properties.deviceType == lib.VK_PHYSICAL_DEVICE_TYPE_CPU
        captured_on = str(facts.get("name"))
        self._reporter.send("device", name=candidate.name, captured_on=captured_on, is_same=is_same, is_cpu=is_cpu)
        fitting = self._fit_to_candidate(candidate, info, facts, is_same) if self._job.is_portable else None
        _keep_extensions(info, candidate.extensions)
        has_feature = not fitting and self._enable_capture_replay(candidate, info, repeating)
        is_asked = any(change[1] == DESCRIPTORS.encode() for change in repeating)
        handoff.words[native.REPEATS_DESCRIPTORS] = has_feature and is_asked and self._job.uses_opaque_addresses
        handoff.words[native.ATOM_SIZE] = candidate.properties.limits.nonCoherentAtomSize
        handoff.words[native.IS_CAPTURED_DEVICE] = is_same
        handoff.words[native.FIT] = number(fitting.for_executor) if fitting else 0
        created = ffi.cast("VkDevice *", arguments[3])
        result: int = lib.vkCreateDevice(candidate.physical, info, NULL, created)
        if result >= 0:
            device = Device(created[0], candidate.physical, facts["memory_types"], has_feature, is_same)
            device.fitting = fitting
            handoff.words[native.MEMORY_PROPERTIES] = number(device.memory_properties)
            self._by_handle[number(created[0])] = device
        return result
