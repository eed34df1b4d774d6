"""Writes vulkan_api.h, so that the build needs no Vulkan headers."""

import re
from collections.abc import Iterator
from typing import Any

from .overrides import OWN_STRUCTS

_PREAMBLE = """\
#pragma once
#include <stddef.h>
#include <stdint.h>
#define VKAPI_ATTR
#define VKAPI_CALL
#define VKAPI_PTR
#define VK_NULL_HANDLE NULL
#define VK_MAKE_API_VERSION(variant, major, minor, patch) \\
    ((uint32_t)(variant) << 29 | (uint32_t)(major) << 22 | (uint32_t)(minor) << 12 | (uint32_t)(patch))
_Static_assert(sizeof(void *) == 8, "bdatrace needs a 64-bit platform");
typedef uint32_t VkBool32, VkFlags, VkSampleMask;
typedef uint64_t VkFlags64, VkDeviceSize, VkDeviceAddress;
"""

C_TYPES = {"void", "char", "int", "float", "double", "size_t"} | {
    f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_NARROW_FOREIGN_TYPES = ("xcb_window_t", "xcb_visualid_t", "DWORD", "zx_handle_t", "GgpStreamDescriptor", "StdVideo")


def is_foreign(type_name: str) -> bool:
    """Whether the type comes from a window system's or a video codec's header."""
    is_ours = type_name in C_TYPES or type_name in OWN_STRUCTS or type_name.startswith(("Vk", "PFN_"))
    return type_name == "VkRemoteAddressNV" or not is_ours


def stand_in(item: Any) -> str:
    """A built-in type with the layout of a member's foreign type."""
    if item.pointer:
        return "void"
    return "uint32_t" if item.type.startswith(_NARROW_FOREIGN_TYPES) else "uint64_t"


def declare(item: Any) -> str:
    """The C declaration of a member or parameter."""
    text = " ".join(item.cDeclaration.split())
    if is_foreign(item.type):
        return re.sub(rf"(struct )?\b{item.type}\b", stand_in(item), text, count=1)
    return text


def parameter_list(command: Any) -> str:
    return ", ".join(declare(parameter) for parameter in command.params)


def _aliases(item: Any) -> Iterator[str]:
    return (f"typedef {item.name} {alias};" for alias in item.aliases)


def _values(values: list[Any], suffix: str = "") -> list[tuple[str, str]]:
    return [(name, f"{value.value}{suffix}") for value in values for name in (value.name, *value.aliases)]


def _enum(name: str, values: list[tuple[str, str]]) -> str:
    body = "".join(f"    {key} = {value},\n" for key, value in dict(values).items())
    return f"typedef enum {name} {{\n{body}    {name}_MAX_ENUM = 0x7fffffff\n}} {name};"


def _scalars(registry: Any) -> Iterator[str]:
    for constant in registry.constants.values():
        yield f"#define {constant.name} {constant.valueStr}"
    for minor in range(len(registry.versions) + 1):
        yield f"#define VK_API_VERSION_1_{minor} VK_MAKE_API_VERSION(0, 1, {minor}, 0)"
    for extension in registry.extensions.values():
        yield f'#define {extension.nameString} "{extension.name}"'
    for handle in registry.handles.values():
        yield f"typedef struct {handle.name}_T *{handle.name};"
        yield from _aliases(handle)
    for enum in registry.enums.values():
        yield _enum(enum.name, _values(enum.fields))
        yield from _aliases(enum)
    for flags in registry.flags.values():
        yield f"typedef uint{flags.bitWidth}_t {flags.name};"
        yield from _aliases(flags)
    for bits in registry.bitmasks.values():
        yield f"typedef uint{bits.bitWidth}_t {bits.name};"
        yield from _aliases(bits)
        for name, value in dict(_values(bits.flags, "ull" if bits.bitWidth == 64 else "u")).items():
            yield f"#define {name} {value}"


def _structs(registry: Any) -> Iterator[str]:
    by_name = {name: struct for struct in registry.structs.values() for name in (struct.name, *struct.aliases)}
    for struct in registry.structs.values():
        yield f"typedef {'union' if struct.union else 'struct'} {struct.name} {struct.name};"
        yield from _aliases(struct)
    yield from (pointer.cFunctionPointer for pointer in registry.funcPointers.values())
    defined: set[str] = set()

    def define(struct: Any) -> Iterator[str]:
        if struct.name in defined:
            return
        defined.add(struct.name)
        for member in struct.members:
            if member.type in by_name and not member.pointer:
                yield from define(by_name[member.type])
        body = "".join(f"    {declare(member)};\n" for member in struct.members)
        yield f"{'union' if struct.union else 'struct'} {struct.name} {{\n{body}}};"

    for struct in registry.structs.values():
        yield from define(struct)


def _commands(registry: Any) -> Iterator[str]:
    for command in registry.commands.values():
        yield f"typedef {command.returnType} (*PFN_{command.name})({parameter_list(command)});"
        yield f"{command.returnType} {command.name}({parameter_list(command)});"


def api_header(registry: Any) -> str:
    return "\n".join([_PREAMBLE, *_scalars(registry), *_structs(registry), *_commands(registry), ""])
