"""Loads the compiled parts of the package."""

import ctypes
import os
from collections.abc import Mapping
from typing import Any

from .errors import Error
from .paths import native_path

Signature = tuple[Any, ...]


def load_library(name: str, signatures: Mapping[str, Signature]) -> ctypes.CDLL:
    """Load one of the package's libraries. A signature is the result's type, then the arguments'."""
    path = native_path(f"libbdatrace_{name}.so")
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        cause = str(error) if os.path.exists(path) else f"{path} is missing"
        raise Error(f"the installation is broken ({cause}); install bdatrace again with pip") from None
    for function_name, (result, *arguments) in signatures.items():
        function = getattr(library, function_name)
        function.restype = result
        function.argtypes = arguments
    return library
