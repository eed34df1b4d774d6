"""Ways to take a GPU's path without one, and newer drivers. Each gives variables: `capture(trace, command, **radv())`.

`python -m tests.gpus NAME [ARGUMENT...]` prints those of `radv`, `as_gpu`, `lavapipe26` or `stand_in` as JSON.
"""

import json
import sys
from pathlib import Path

from bdatrace.layer.environment import VALIDATION_LAYER

from .building import BUILD, GPU_LAYER, gpu_layer, preload

SYSTEM_LAYERS = "/usr/share/vulkan/explicit_layer.d"
LAVAPIPE_26 = BUILD / "lavapipe-26"
# Mesa's names for each driver and for its kernel half, and the variable that chooses a chip.
STAND_INS = {
    "nvk": ("nouveau", "nouveau", {"NOUVEAU_CHIPSET": "172"}),
    "turnip": ("freedreno", "freedreno", {"FD_GPU_ID": "740"}),
    "asahi": ("asahi", "asahi", {}),
    "radv": ("radeon", "amdgpu", {"AMDGPU_GPU_ID": "navi21"}),
}


def as_gpu(*traits: str, on: dict[str, str] | None = None) -> dict[str, str]:
    """Lavapipe behind a layer that makes it behave as a GPU. tests/programs/gpu_layer/gpu_layer.h lists the traits.

    `on` takes the variables of another driver, such as `lavapipe26()`.
    """
    driver = on or {}
    return driver | {
        "VK_INSTANCE_LAYERS": GPU_LAYER,
        "VK_LAYER_PATH": f"{driver.get('VK_LAYER_PATH', SYSTEM_LAYERS)}:{gpu_layer()}",
        "GPU_LAYER_TRAITS": ",".join(traits),
    }


def _amdgpu_mends(folder: Path) -> list[str]:
    return [preload(name, folder) for name in ("import_handles", "signal_syncobj")]


def radv(chip: str = "navi21") -> dict[str, str]:
    """AMD's driver on Mesa's stand-in for the kernel. Addresses and memory types are real, but no command executes."""
    folder = BUILD / "radv-25"
    assert (folder / "icd.json").exists(), "RADV is not installed; `make test-tools` installs it"
    return {
        "VK_ICD_FILENAMES": str(folder / "icd.json"),
        "LD_PRELOAD": ":".join([str(folder / "libamdgpu_noop_drm_shim.so"), *_amdgpu_mends(folder)]),
        "AMDGPU_GPU_ID": chip,
    }


def radv_for_sparse() -> dict[str, str]:
    """A queue for sparse binding alone has a thread. No wait here lasts until that is done, so idling it can crash."""
    return radv() | {"radv_legacy_sparse_binding": "true"}


def lavapipe26() -> dict[str, str]:
    """With the 1.4 loader. The validation layer that `--validate` or `validated` then finds is 1.4 too."""
    assert (LAVAPIPE_26 / "icd.json").exists(), "lavapipe 26 is not installed; `make platform-tools` installs it"
    return {
        "VK_ICD_FILENAMES": str(LAVAPIPE_26 / "icd.json"),
        "VK_LAYER_PATH": str(LAVAPIPE_26 / "share" / "vulkan" / "explicit_layer.d"),
        "LD_LIBRARY_PATH": str(LAVAPIPE_26 / "libraries"),
    }


def stand_in(name: str) -> dict[str, str]:
    """One of STAND_INS, from Mesa 26, with the loader and layer of `lavapipe26`. No command executes."""
    folder = BUILD / "stand-ins"
    assert folder.exists(), "Mesa 26's GPU drivers are not installed; `make platform-tools` installs them"
    driver, kernel, chip = STAND_INS[name]
    mends = _amdgpu_mends(folder) if kernel == "amdgpu" else []
    return {
        **lavapipe26(),
        **chip,
        "VK_ICD_FILENAMES": str(folder / f"{driver}.json"),
        "LD_LIBRARY_PATH": f"{LAVAPIPE_26 / 'libraries'}:{folder}",
        "LD_PRELOAD": ":".join([str(folder / f"lib{kernel}_noop_drm_shim.so"), *mends]),
        # So that it is the compiler that accepts a shader, and not an entry in its cache.
        "MESA_SHADER_CACHE_DISABLE": "true",
    }


def validated(variables: dict[str, str]) -> dict[str, str]:
    """The same driver under its validation layer: `validated(stand_in("nvk"))`. See `support.validation_messages`."""
    layers = [VALIDATION_LAYER, *filter(None, [variables.get("VK_INSTANCE_LAYERS")])]
    # By default the layer keeps its warnings to itself.
    return variables | {"VK_INSTANCE_LAYERS": ":".join(layers), "VK_KHRONOS_VALIDATION_REPORT_FLAGS": "error,warn,perf"}


def spirv_tool(name: str) -> str:
    """A program of today's SPIRV-Tools, such as spirv-val, which knows more extensions than Debian's."""
    path = LAVAPIPE_26 / "bin" / name
    assert path.exists(), f"{name} is not installed; `make platform-tools` installs it"
    return str(path)


if __name__ == "__main__":
    ways = {way.__name__: way for way in (radv, as_gpu, lavapipe26, stand_in)}
    print(json.dumps(ways[sys.argv[1]](*sys.argv[2:])))
