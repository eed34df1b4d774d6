"""Says why our layers were not in the program."""

import os
from collections.abc import Mapping

from ..formats.memory_limit import with_memory_limit
from ..layer.environment import ADDRESS_LAYER, CAPTURE_LAYER, loader_bypass_advice
from ..layer.loader_settings import why_shut_out


def _executable(name: str, working_dir: str | None, environment: Mapping[str, str]) -> str:
    folders = ["", working_dir or ""] if os.sep in name else os.get_exec_path(environment)
    paths = (os.path.join(folder, name) for folder in folders)
    return next((path for path in paths if os.access(path, os.X_OK)), name)


def why_no_trace(program: str, working_dir: str | None, environment: Mapping[str, str]) -> str:
    if cause := why_shut_out(CAPTURE_LAYER, environment, _executable(program, working_dir, environment)):
        return f"there is no trace, and {cause}"
    others = why_shut_out(CAPTURE_LAYER, environment, None)
    sentences = [
        "the program never used Vulkan through the loader, so there is no trace.",
        *([f"If it starts another program, note that {others}."] if others else []),
        "It may have ended first or found no driver, which `bdatrace doctor` checks. Or it may be set-uid or 32-bit, "
        "reset XDG_CONFIG_DIRS, run as a user who cannot read bdatrace's files, or load a driver by itself.",
        *loader_bypass_advice(environment),
    ]
    return with_memory_limit(" ".join(sentences))


def why_no_address_layer(program: str, working_dir: str | None, environment: Mapping[str, str]) -> str | None:
    """For a program that was recorded. If the file shuts out both layers, then its loader does not read the file."""
    executable = _executable(program, working_dir, environment)
    cause = why_shut_out(ADDRESS_LAYER, environment, executable)
    if not cause or why_shut_out(CAPTURE_LAYER, environment, executable):
        return None
    return f"on a CPU driver, this trace needs --portable, since {cause}"
