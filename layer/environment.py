"""Sets the loader's variables so that our layers stack around the user's own."""

import os
from collections.abc import Mapping, Sequence

from ..formats.paths import native_path

CAPTURE_LAYER = "VK_LAYER_BDATRACE_capture"
ADDRESS_LAYER = "VK_LAYER_BDATRACE_address"
VALIDATION_LAYER = "VK_LAYER_KHRONOS_validation"


def _entries(value: str | None, separator: str = ":") -> list[str]:
    return [entry for entry in (value or "").split(separator) if entry]


def _configuration_roots(environment: Mapping[str, str]) -> list[str]:
    return _entries(environment.get("XDG_CONFIG_DIRS") or "/etc/xdg")


def _users_folders(environment: Mapping[str, str]) -> list[str]:
    """Where the loader would have looked for explicit layers."""
    if environment.get("VK_LAYER_PATH"):
        return _entries(environment["VK_LAYER_PATH"])
    home = environment.get("HOME")
    roots = [
        *_entries(environment.get("XDG_CONFIG_HOME") or (home and f"{home}/.config")),
        *_configuration_roots(environment),
        "/etc",
        *_entries(environment.get("XDG_DATA_HOME") or (home and f"{home}/.local/share")),
        *_entries(environment.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share"),
    ]
    return [*_entries(environment.get("VK_ADD_LAYER_PATH")), *(f"{root}/vulkan/explicit_layer.d" for root in roots)]


_open_folders: dict[str, int] = {}


def layer_folder(name: str, separators: str = ":") -> str:
    """The folder of the "stub", the "address" layer or the "preload", by a path that holds none of `separators`."""
    folder = native_path(name)
    if not any(separator in folder for separator in separators):
        return folder
    if folder not in _open_folders:
        _open_folders[folder] = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    return f"/proc/{os.getpid()}/fd/{_open_folders[folder]}"


def _as_implicit(environment: Mapping[str, str], layers: Sequence[str]) -> dict[str, str]:
    """Unlike those in VK_INSTANCE_LAYERS, implicit layers cause no warning, which some programs take for a failure."""
    roots = [layer_folder(name) for name in layers]
    variables = {"XDG_CONFIG_DIRS": ":".join([*roots, *_configuration_roots(environment)])} if roots else {}
    if chosen := _entries(environment.get("VK_IMPLICIT_LAYER_PATH")):
        variables["VK_IMPLICIT_LAYER_PATH"] = ":".join(
            [*(f"{root}/vulkan/implicit_layer.d" for root in roots), *chosen]
        )
    return variables


def _among_named(environment: Mapping[str, str], names: list[str]) -> dict[str, str]:
    # Loaders 1.3.234 to 1.3.246 stack layers in the order of their folders, whatever the order of their names.
    folders = _users_folders(environment)
    folders.insert(0 if ADDRESS_LAYER in names[:-1] else len(folders), layer_folder("address"))
    return {"VK_INSTANCE_LAYERS": ":".join(names), "VK_LAYER_PATH": ":".join(folders)}


def with_layers(environment: Mapping[str, str], *, capturing: bool, extra: Sequence[str] = ()) -> dict[str, str]:
    """`environment` with, from the top: the stub if `capturing`, the user's layers, `extra` and the address layer.

    A user who names the address layer has chosen its place, and the layers named after it go below it.
    """
    named = [name for name in (*_entries(environment.get("VK_INSTANCE_LAYERS")), *extra) if name != CAPTURE_LAYER]
    above = [CAPTURE_LAYER] if capturing else []
    below = [] if environment.get("BDATRACE_ADDRESS_LAYER") == "off" else [ADDRESS_LAYER]
    mode = ["capture" if capturing else "replay", *([] if ADDRESS_LAYER in named else ["lowest"])]
    result = {**environment, "BDATRACE_ADDRESS_MODE": ",".join(mode)}
    result |= _as_implicit(environment, [*(["stub"] if above else []), *(["address"] if below and not named else [])])
    if named:
        result |= _among_named(environment, list(dict.fromkeys([*named, *below])))
    if environment.get("VK_LOADER_LAYERS_DISABLE"):
        enabled = _entries(environment.get("VK_LOADER_LAYERS_ENABLE"), ",")
        result["VK_LOADER_LAYERS_ENABLE"] = ",".join([*above, *enabled, *extra, *below])
    return result


def with_io_wrappers(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` with our wrappers of read() and write() preloaded, unless its settings leave them no work."""
    if environment.get("BDATRACE_EXACT_MAPPINGS") or environment.get("BDATRACE_WRITE_TRACKING") == "compare":
        return dict(environment)
    library = f"{layer_folder('preload', ': $')}/libbdatrace_io.so"
    preloads = dict.fromkeys([*_entries(environment.get("LD_PRELOAD")), library])
    # AddressSanitizer would refuse to start behind a preloaded library. Ours hides no call from it.
    asan_options = ["verify_asan_link_order=0", *filter(None, [environment.get("ASAN_OPTIONS")])]
    return {**environment, "LD_PRELOAD": ":".join(preloads), "ASAN_OPTIONS": ":".join(asan_options)}


def loader_bypass_advice(environment: Mapping[str, str]) -> list[str]:
    """A sentence for each setting that may have made a program load a driver by itself.

    Capture does not follow this advice unasked, since a script may take the variable for the name of a file.
    """
    advice = []
    names = [name for name in ("VK_ICD_FILENAMES", "VK_DRIVER_FILES") if os.path.isfile(environment.get(name, ""))]
    if names:
        advice.append(
            "Some programs, such as ncnn, load a driver by themselves when a variable names just one: add a colon to "
            f"the end of {' and '.join(names)}, which means the same to the loader."
        )
    if environment.get("NCNN_VULKAN_DRIVER"):
        advice.append("For ncnn to use the loader, unset NCNN_VULKAN_DRIVER.")
    return advice
