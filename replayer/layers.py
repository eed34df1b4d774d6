"""Says why a layer that a replay needs is not there."""

import os
import sys
from typing import Any

from ..layer.environment import ADDRESS_LAYER, VALIDATION_LAYER
from .binding import ffi, layer_names

_VALIDATION_NAME = ffi.new("char[]", VALIDATION_LAYER.encode())
_VALIDATION_NAMES = ffi.new("char *[]", [_VALIDATION_NAME])


def _why_shut_out(layer: str) -> str | None:
    from ..layer.loader_settings import why_shut_out

    return why_shut_out(layer, os.environ, sys.executable)


def why_no_address_layer() -> str | None:
    return None if ADDRESS_LAYER in layer_names() else _why_shut_out(ADDRESS_LAYER)


def ask_for_validation(info: Any) -> None:
    """The loader passes over a layer that does not load, unless the program itself asks for it."""
    info.enabledLayerCount = 1
    info.ppEnabledLayerNames = _VALIDATION_NAMES


def why_no_validation() -> str:
    if VALIDATION_LAYER in layer_names():
        return "its library does not load; run with VK_LOADER_DEBUG=error to see why, or install it again"
    return _why_shut_out(VALIDATION_LAYER) or "install vulkan-validationlayers"
