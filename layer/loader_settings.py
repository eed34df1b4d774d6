"""Finds out whether the loader's settings file, which Vulkan Configurator writes, keeps a layer from loading.

Old loaders, such as Debian 12's, ignore the file, so ask only once a layer is known to be missing.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

_FILE = "vulkan/loader_settings.d/vk_loader_settings.json"
_OTHER_LAYERS = "unordered_layer_location"
_MOST_BYTES = 1 << 24


def _files(environment: Mapping[str, str]) -> Iterator[str]:
    """The one that today's loader reads, and the one that an earlier loader does."""

    def folder(name: str, default: str = "") -> str:
        # The loader looks only in the first of a list.
        return (environment.get(name) or default).partition(":")[0]

    home = environment.get("HOME")
    config, data = (f"{home}/.config", f"{home}/.local/share") if home else ("", "")
    todays = [
        *(folder("XDG_CONFIG_HOME", config), folder("XDG_DATA_HOME", data), folder("XDG_CONFIG_DIRS", "/etc/xdg")),
        *("/etc", folder("XDG_DATA_DIRS", "/usr/local/share")),
    ]
    for roots in (todays, [data, folder("XDG_DATA_HOME"), "/etc"]):
        paths = [os.path.join(root, _FILE) for root in roots if root]
        yield from [path for path in paths if os.path.isfile(path)][:1]


def _read(path: str) -> Any:
    """As the loader does: keys have no case, the first of two counts, and what follows the value is ignored."""
    # Few machines have the file, and loading this would slow each capture.
    import json

    decoder = json.JSONDecoder(object_pairs_hook=lambda pairs: {k.lower(): v for k, v in pairs[::-1]}, strict=False)
    try:
        with open(path, encoding="utf-8-sig", errors="surrogateescape") as file:
            return decoder.raw_decode(file.read(_MOST_BYTES).lstrip())[0]
    except (OSError, ValueError, RecursionError):
        return None


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _entries(content: Any) -> list[dict[str, Any]]:
    """Each has the settings for the programs in its "app_keys", or else for all."""
    if not isinstance(content, dict) or not isinstance(content.get("file_format_version"), str):
        return []
    entries = _as_list(content.get("settings_array", [content.get("settings")]))
    return [entry for entry in entries if isinstance(entry, dict)]


def _remedy(entry: dict[str, Any], layer: str) -> str | None:
    """None if the entry lets the layer load, as one does that the loader rejects."""
    if "layers" not in entry or isinstance(entry["layers"], dict):
        return None
    controls = {}
    for item in _as_list(entry["layers"]):
        match item:
            case {"control": str(control)} if control == _OTHER_LAYERS:
                controls[_OTHER_LAYERS] = "auto"
            case {"control": str(control), "name": str(name), "path": str()}:
                controls.setdefault(name, control)
            case _:
                return None
    if controls.get(layer) == "off":
        return 'change that layer\'s "control" from "off" to "auto"'
    if layer in controls or _OTHER_LAYERS in controls:
        return None
    return f'add {{"control": "{_OTHER_LAYERS}"}} to its "layers"'


def _entries_for(entries: list[dict[str, Any]], executable: str | None) -> list[dict[str, Any]]:
    if executable is None:
        return [entry for entry in entries if _as_list(entry.get("app_keys"))]
    own = [entry for entry in entries if os.path.realpath(executable) in _as_list(entry.get("app_keys"))]
    return [*own, *(entry for entry in entries if "app_keys" not in entry)][:1]


def why_shut_out(layer: str, environment: Mapping[str, str], executable: str | None) -> str | None:
    """Words that name the file and the remedy, if it shuts the layer out of this program.

    None stands for any program that has settings of its own, and that a launcher may have started.
    """
    for path in _files(environment):
        for entry in _entries_for(_entries(_read(path)), executable):
            if remedy := _remedy(entry, layer):
                programs = ", ".join(map(str, _as_list(entry.get("app_keys"))))
                return (
                    f"the loader settings file {path} shuts out {layer}{programs and f' for {programs}'}; {remedy}, "
                    "or remove the file"
                )
    return None
