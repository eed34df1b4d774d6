"""Fits a recorded VkDeviceCreateInfo to a device that has other extensions, features and queues."""

from typing import Any, NamedTuple

from ...analysis.api_versions import api_version_parts
from ...analysis.drivers import adds_offsets
from ...analysis.spirv.spec import ExecutionModel
from ...analysis.vulkan_enums import IndirectCommandsTokenType
from .. import native
from ..binding import NULL, ffi, lib, number, struct, text
from ..protocol import Reporter
from ..wishes import DISPENSABLE_EXTENSIONS, Candidate, extensions_in, queue_requests
from .lacks import Lacks, Test, belongs_to, promoted_after, without_unmet
from .reasons import Reasons

_GRAPHICS_AND_COMPUTE = (lib.VK_QUEUE_COMPUTE_BIT, lib.VK_QUEUE_GRAPHICS_BIT)
# The stages that may write to memory only with a feature.
_STAGES_BY_STORE_FEATURE = {
    "vertexPipelineStoresAndAtomics": (
        ExecutionModel.VERTEX,
        ExecutionModel.TESSELLATION_CONTROL,
        ExecutionModel.TESSELLATION_EVALUATION,
        ExecutionModel.GEOMETRY,
    ),
    "fragmentStoresAndAtomics": (ExecutionModel.FRAGMENT,),
}
_NAMES_IN_NOTE = 12

_READS_ADDRESSES = "has the device read addresses from memory in a way that --portable cannot translate"
_HOLDS_DRIVERS_BYTES = "serializes an acceleration structure, whose bytes hold addresses and are the driver's own"
# The generated commands whose data holds an address.
_TOKENS_WITH_ADDRESSES = (
    IndirectCommandsTokenType.INDEX_BUFFER,
    IndirectCommandsTokenType.VERTEX_BUFFER,
    IndirectCommandsTokenType.DRAW_INDEXED_COUNT,
    IndirectCommandsTokenType.DRAW_COUNT,
    IndirectCommandsTokenType.DRAW_MESH_TASKS_COUNT_NV,
    IndirectCommandsTokenType.DRAW_MESH_TASKS_COUNT,
    IndirectCommandsTokenType.TRACE_RAYS2,
)
_UNTRANSLATABLE = (
    *((name, "", Test.ANY, 0, _READS_ADDRESSES) for name in (
        "vkCmdCopyMemoryIndirectKHR", "vkCmdCopyMemoryIndirectNV", "vkCmdCopyMemoryToImageIndirectKHR",
        "vkCmdCopyMemoryToImageIndirectNV", "vkCmdDecompressMemoryIndirectCountEXT",
        "vkCmdDecompressMemoryIndirectCountNV", "vkCmdBuildAccelerationStructuresIndirectKHR",
    )),
    *(("VkIndirectCommandsLayoutTokenEXT", "type", Test.EQUALS, token, _READS_ADDRESSES)
      for token in _TOKENS_WITH_ADDRESSES),
    ("vkCmdCopyAccelerationStructureToMemoryKHR", "", Test.ANY, 0, _HOLDS_DRIVERS_BYTES),
    ("vkCmdCopyMemoryToAccelerationStructureKHR", "", Test.ANY, 0, _HOLDS_DRIVERS_BYTES),
)  # fmt: skip


def _without_patch(version: int) -> int:
    return version - api_version_parts(version)[2]


class Fit(NamedTuple):
    """What the executor has to know of the fitted device. The fields are those of `Fit` in portable.h, in order."""

    physical: int
    folds_families: bool
    family: int
    queue_count: int
    folds_queues: bool
    missing_buffer_usage: int
    missing_image_usage: int
    has_addresses: bool
    traces_rays: bool
    adds_offsets: bool


class Fitting:
    """Changes the VkDeviceCreateInfo `info` in place. It then points into this object, and must not outlive it."""

    def __init__(self, candidate: Candidate, info: Any, facts: dict[str, Any], is_same_device: bool) -> None:
        self._candidate = candidate
        self._info = info
        self._kept_alive: list[Any] = []
        self.is_same_device = is_same_device
        version = _without_patch(min(candidate.versions.replayed, candidate.properties.apiVersion))
        recorded_version = _without_patch(min(candidate.versions.recorded, facts.get("api_version", version)))
        asked = set(extensions_in(info))
        wanted = asked | promoted_after(version, recorded_version)
        extensions = self._keep_extensions(wanted, version)
        features, dropped_features = self._keep_features(extensions, version)
        self._dropped = [*sorted(asked - extensions - DISPENSABLE_EXTENSIONS), *sorted(dropped_features)]
        self.lacks = Lacks(wanted - extensions, dropped_features, extensions, features, version)
        has_addresses = "bufferDeviceAddress" in features
        self.missing_stores = self._allow_stores() if has_addresses else {}
        """For each execution model that cannot write, and so cannot report an access, the feature that it lacks."""
        self.fit = Fit(
            number(candidate.physical),
            *self._fold_queues(facts),
            self.lacks.buffer_usage,
            self.lacks.image_usage,
            has_addresses,
            has_addresses and "accelerationStructure" in features,
            adds_offsets(facts),
        )
        self.for_executor = ffi.new("uint64_t[]", list(map(int, self.fit)))

    def _keep_alive(self, value: Any) -> Any:
        self._kept_alive.append(value)
        return value

    def _keep_extensions(self, wanted: set[str], version: int) -> set[str]:
        offered = wanted & self._candidate.extensions
        kept = offered if offered == wanted else without_unmet(offered, version)
        names = [self._keep_alive(ffi.new("char[]", name.encode())) for name in sorted(kept)]
        self._info.ppEnabledExtensionNames = self._keep_alive(ffi.new("char *[]", names))
        self._info.enabledExtensionCount = len(names)
        return kept

    def _chained_types(self) -> list[int]:
        types = []
        link = ffi.cast("VkBaseOutStructure *", self._info.pNext)
        while link:
            types.append(link.sType)
            link = link.pNext
        return types

    def _keep_features(self, extensions: set[str], version: int) -> tuple[set[str], set[str]]:
        """Turns off the features that the device lacks.

        Gives the names that stay on, and the names that are dropped.
        """
        asked = self._candidate.features_in(self._info)
        if "accelerationStructure" in asked.offered and "bufferDeviceAddress" not in asked.offered:
            # The replay reaches structures and scratch by address, whether or not the program did.
            has_core = native.chain_find(self._info, lib.VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES)
            owner = b"VkPhysicalDeviceVulkan12Features" if has_core else b"VkPhysicalDeviceBufferDeviceAddressFeatures"
            native.apply_change(self._info, owner, b"bufferDeviceAddress", 1)
        for structure_type in self._chained_types():
            if not self.is_same_device and not belongs_to(structure_type, extensions, version):
                native.chain_remove(self._info, structure_type)
        kept = set(self._candidate.features_in(self._info, turn_off_missing=True).offered)
        return kept, {name for name in (*asked.offered, *asked.missing) if "CaptureReplay" not in name} - kept

    def _allow_stores(self) -> dict[int, str]:
        """Lets every stage write that can, and gives `missing_stores`."""
        offered = struct("VkPhysicalDeviceFeatures")
        lib.vkGetPhysicalDeviceFeatures(self._candidate.physical, offered)
        if chained := native.chain_find(self._info, lib.VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2):
            enabled = ffi.cast("VkPhysicalDeviceFeatures2 *", chained).features
        else:
            enabled = self._info.pEnabledFeatures or self._keep_alive(struct("VkPhysicalDeviceFeatures"))
            self._info.pEnabledFeatures = enabled
        missing: dict[int, str] = {}
        for name, models in _STAGES_BY_STORE_FEATURE.items():
            if getattr(offered, name):
                setattr(enabled, name, True)
            else:
                missing |= dict.fromkeys(models, name)
        return missing

    def _fold_queues(self, facts: dict[str, Any]) -> tuple[bool, int, int, bool]:
        """On another device, moves all queues to its ablest family, since a trace does not say what each could do.

        Gives the fields of `Fit` from `folds_families` to `folds_queues`.
        """
        candidate = self._candidate
        info = self._info
        if text(candidate.properties.deviceName) == facts.get("name") and not candidate.missing_queues(info):
            return False, 0, 0, False
        families = candidate.families
        family = max(
            range(len(families)),
            key=lambda index: [bool(families[index].queueFlags & bit) for bit in _GRAPHICS_AND_COMPUTE],
        )
        wanted = sum(request.queueCount for request in queue_requests(info))
        count = max(min(wanted, families[family].queueCount), 1)
        request = struct("VkDeviceQueueCreateInfo", "DEVICE_QUEUE_CREATE_INFO", queueFamilyIndex=family, pNext=NULL)
        request.queueCount = count
        request.pQueuePriorities = self._keep_alive(ffi.new("float[]", [1.0] * count))
        info.queueCreateInfoCount = 1
        info.pQueueCreateInfos = self._keep_alive(request)
        return True, family, count, wanted > count

    def announce(self, reporter: Reporter, reasons: Reasons) -> None:
        """Tells the user what was dropped, and the executor what to look out for."""
        if dropped := self._dropped:
            more = f" and {len(dropped) - _NAMES_IN_NOTE} more" if len(dropped) > _NAMES_IN_NOTE else ""
            name = text(self._candidate.properties.deviceName)
            listing = ", ".join(dropped[:_NAMES_IN_NOTE])
            reporter.send("warning", text=f"{name} lacks these, so the replay goes without: {listing}{more}")
        for name in (*self.lacks.hints, *self.lacks.hint_commands):
            native.leave_out(name.encode())
        for extension, needs in self.lacks.extension_numbers.items():
            native.watch_extension(extension, reasons.missing(needs))
        for flag, descriptor_type, needs in self.lacks.binding_flags():
            native.lack_binding_flag(flag, descriptor_type, reasons.missing(needs))
        for use in self.lacks.uses:
            native.watch_use(use.owner.encode(), use.field.encode(), use.test, use.value, reasons.missing(use.needs))
        for owner, field, test, value, reason in _UNTRANSLATABLE:
            native.watch_use(owner.encode(), field.encode(), test, value, reasons.number_of(reason))
