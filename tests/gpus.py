"""Two ways to take a GPU's path without one. Each gives environment variables: `capture(trace, command, **radv())`.

`python -m tests.gpus radv [CHIP]` and `python -m tests.gpus as_gpu [TRAIT...]` print them as JSON.
"""

import json
import sys

from .building import BUILD, GPU_LAYER, gpu_layer, preload

SYSTEM_LAYERS = "/usr/share/vulkan/explicit_layer.d"


def as_gpu(*traits: str) -> dict[str, str]:
    """Lavapipe behind a layer that makes it behave as a GPU. tests/programs/gpu_layer/gpu_layer.h lists the traits."""
    return {
        "VK_INSTANCE_LAYERS": GPU_LAYER,
        "VK_LAYER_PATH": f"{SYSTEM_LAYERS}:{gpu_layer()}",
        "GPU_LAYER_TRAITS": ",".join(traits),
    }


def radv(chip: str = "navi21") -> dict[str, str]:
    """AMD's driver on Mesa's stand-in for the kernel. Addresses and memory types are real, but no command executes."""
    folder = BUILD / "radv-25"
    assert (folder / "icd.json").exists(), "RADV is not installed; `make test-tools` installs it"
    mends = [preload(name, folder) for name in ("import_handles", "signal_syncobj")]
    return {
        "VK_ICD_FILENAMES": str(folder / "icd.json"),
        "LD_PRELOAD": ":".join([str(folder / "libamdgpu_noop_drm_shim.so"), *mends]),
        "AMDGPU_GPU_ID": chip,
    }


def radv_for_sparse() -> dict[str, str]:
    """A queue for sparse binding alone has a thread. No wait here lasts until that is done, so idling it can crash."""
    return radv() | {"radv_legacy_sparse_binding": "true"}


if __name__ == "__main__":
    print(json.dumps({"radv": radv, "as_gpu": as_gpu}[sys.argv[1]](*sys.argv[2:])))
