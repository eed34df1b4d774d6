"""What is known of the driver that a trace was captured on."""

from collections.abc import Mapping
from typing import Any

from ..formats.summary import as_text
from .vulkan_enums import PhysicalDeviceType

_VENDOR_INTEL = 0x8086

DeviceFacts = Mapping[str, Any]


def adds_offsets(device: DeviceFacts) -> bool:
    """Whether a buffer's address is known to be its memory's plus its offset, as on RADV, ANV and CPU drivers."""
    name = as_text(device.get("name", ""))
    is_anv = device.get("vendor_id") == _VENDOR_INTEL and name.startswith("Intel")
    return "RADV" in name or is_anv or device.get("type") == PhysicalDeviceType.CPU
