"""Writes what provides each part of the API, so that a portable replay can tell what a device lacks.

A provider is the name of a version, a device extension or a feature. Of a list of providers, any one is enough.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable
from importlib.resources import files
from typing import Any
from xml.etree import ElementTree

import msgpack

from .capabilities import CAPABILITY_NUMBERS

_ALWAYS = "VK_VERSION_1_0"
_FIRST_EXTENSION_VALUE = 1_000_000_000
_VALUES_PER_EXTENSION = 1000
_WINDOW_SYSTEM_NAMES = r"_(surface|display|swapchain|present)(_|$)"


def _alternatives(depends: str | None) -> list[list[str]]:
    """The sets of names that meet a `depends` expression, in which "+" is "and" and "," is "or"."""

    def expand(node: ast.expr) -> list[list[str]]:
        if not isinstance(node, ast.BinOp):
            return [[ast.unparse(node)]]
        left, right = expand(node.left), expand(node.right)
        return [first + second for first in left for second in right] if isinstance(node.op, ast.Add) else left + right

    # The registry's two operators have the same precedence, as Python's + and - have.
    return expand(ast.parse(depends.replace(",", "-"), mode="eval").body) if depends else [[]]


def _on_device(registry: Any, providers: Iterable[str]) -> list[str]:
    """Instance extensions are not a device's to lack, so they count as always there."""
    extensions = registry.extensions
    return list(
        dict.fromkeys(_ALWAYS if name in extensions and extensions[name].instance else name for name in providers)
    )


def _successors(registry: Any, name: str) -> list[str]:
    """What an extension was promoted to, what that was promoted to, and so on."""
    promoted = registry.extensions[name].promotedTo if name in registry.extensions else None
    return [promoted, *_successors(registry, promoted)] if promoted else []


def _window_system(registry: Any) -> set[str]:
    found = {name for name in registry.extensions if re.search(_WINDOW_SYSTEM_NAMES, name)}
    while dependents := {
        name
        for name, extension in registry.extensions.items()
        if name not in found and all(found.intersection(names) for names in _alternatives(extension.depends))
    }:
        found |= dependents
    return found


def _providers(registry: Any, root: ElementTree.Element) -> dict[str, list[str]]:
    """Of every type, command and constant, by its canonical name. The registry's objects leave some of these out."""
    canonical = {item.get("name"): item.attrib["alias"] for item in root.iter() if "alias" in item.attrib}
    versions = [item for item in root.findall("feature") if "vulkan" in item.attrib["api"].split(",")]
    extensions = [item for item in root.iter("extension") if item.get("name") in registry.extensions]
    sources = [
        *(("VK_VERSION_" + item.attrib["number"].replace(".", "_"), item) for item in versions),
        *((item.attrib["name"], item) for item in extensions),
    ]
    providers = defaultdict(list)
    for provider, source in sources:
        for item in source.iterfind("require/*[@name]"):
            name = item.attrib["name"]
            while name in canonical:
                name = canonical[name]
            providers[name].append(provider)
    return {name: _on_device(registry, names) for name, names in providers.items()}


def _number_providers(
    registry: Any, root: ElementTree.Element, providers: dict[str, list[str]]
) -> dict[int, list[str]]:
    """What provides any enum value in each extension's range. The extension itself comes first."""
    ancestors = defaultdict(list)
    for name in registry.extensions:
        for successor in _successors(registry, name):
            ancestors[successor].append(name)
    by_number: dict[int, list[str]] = defaultdict(list)
    for extension in root.iter("extension"):
        if (name := extension.attrib["name"]) in registry.extensions:
            by_number[int(extension.attrib["number"])] = [name, *_successors(registry, name), *ancestors[name]]
    for enum in registry.enums.values():
        for field in enum.fields:
            if field.value >= _FIRST_EXTENSION_VALUE:
                number = (field.value - _FIRST_EXTENSION_VALUE) // _VALUES_PER_EXTENSION + 1
                by_number[number] += providers.get(field.name, [])
    return {number: _on_device(registry, names) for number, names in by_number.items()}


def _bit_providers(registry: Any, providers: dict[str, list[str]], *names: str) -> dict[int, list[str]]:
    masks = (registry.bitmasks[name] for name in names)
    return {flag.value: providers.get(flag.name, [_ALWAYS]) for mask in masks for flag in mask.flags}


def _spirv_providers(item: Any) -> list[str]:
    """A device's properties are not known here, so one counts as present wherever it can be asked for."""
    expressions = (way.feature or way.extension or way.version or way.requires for way in item.enable)
    return list(dict.fromkeys(name for expression in expressions for name in re.findall(r"\w+", expression)))


def _capability_providers(registry: Any) -> dict[int, list[str]]:
    by_number: dict[int, list[str]] = defaultdict(list)
    for item in registry.spirv:
        if item.capability and item.name in CAPABILITY_NUMBERS:
            by_number[CAPABILITY_NUMBERS[item.name]] += _spirv_providers(item)
    return by_number


def _constants(registry: Any) -> dict[str, int]:
    values = [field for enum in registry.enums.values() for field in enum.fields]
    bits = [flag for mask in registry.bitmasks.values() for flag in mask.flags]
    return {item.name: item.value for item in (*values, *bits)}


def requirements(registry: Any) -> bytes:
    """A map of tables. Each is packed on its own, so that a replay unpacks only those that it needs."""
    root = ElementTree.fromstring(files("vulkan_object").joinpath("vk.xml").read_bytes())
    providers = _providers(registry, root)
    constants = _constants(registry)
    on_device = {name: extension for name, extension in registry.extensions.items() if extension.device}
    chained = [struct for struct in registry.structs.values() if struct.extends and struct.sType]
    tables = {
        "constants": {name: value for name, value in constants.items() if not name.startswith("VK_STRUCTURE_TYPE_")},
        "window_system": sorted(_window_system(registry) & on_device.keys()),
        "core_since": {
            name: successor
            for name in on_device
            for successor in _successors(registry, name)
            if successor in registry.versions
        },
        "dependencies": {
            name: [_on_device(registry, names) for names in _alternatives(extension.depends)]
            for name, extension in on_device.items()
        },
        # The rest give providers.
        "numbers": _number_providers(registry, root, providers),
        "structs": {struct.name: providers[struct.name] for struct in chained},
        "commands": {name: providers[name] for name, command in registry.commands.items() if not command.alias},
        "device_chain": {
            constants[struct.sType]: providers[struct.name]
            for struct in chained
            if "VkDeviceCreateInfo" in struct.extends
        },
        # The older type goes last and wins: the registry credits the newer one's copies of its bits to maintenance5.
        "buffer_usage": _bit_providers(registry, providers, "VkBufferUsageFlagBits2", "VkBufferUsageFlagBits"),
        "image_usage": _bit_providers(registry, providers, "VkImageUsageFlagBits"),
        "capabilities": _capability_providers(registry),
        "spirv_extensions": {item.name: _spirv_providers(item) for item in registry.spirv if item.extension},
    }
    return bytes(msgpack.packb({name: msgpack.packb(table) for name, table in tables.items()}))
