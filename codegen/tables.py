"""Writes the type tables that drive the decoder and the editing of structs by name."""

import json
from collections.abc import Iterator
from typing import Any

from . import overrides
from .model import Api, Command, Field, Struct

_C_KINDS = {"enum": "int", "flags": "uint", "address": "uint"}


def tables_header(api: Api) -> str:
    lines = ["#pragma once", '#include "vulkan_api.h"']
    lines.append(f"enum {{ {', '.join(f'STRUCT_{name}' for name in api.structs)}, STRUCT_COUNT }};")
    lines.append(f"enum {{ {', '.join(f'CMD_{name}' for name in api.commands)}, COMMAND_COUNT }};")
    for name in overrides.OWN_STRUCTS:
        lines.append(_typedef(name, api.structs[name].fields))
    lines += [_typedef(f"Args_{name}", command.fields) for name, command in api.commands.items()]
    return "\n".join([*lines, ""])


def _typedef(name: str, fields: list[Field]) -> str:
    return f"typedef struct {{ {' '.join(f'{field.declaration};' for field in fields)} }} {name};"


def _element_size(c_type: str, field: Field) -> str:
    member = f"(({c_type} *)0)->{field.name}"
    if field.kind == "string":
        return "sizeof(char *)"
    return f"sizeof({member if field.shape == 'value' else field.type})"


def _field_row(api: Api, c_type: str, field: Field, length: str) -> str:
    target = "0"
    if field.kind == "struct":
        target = f"STRUCT_{field.type}"
    elif field.kind == "handle" and not field.object_type:
        target = api.registry.handles[field.type].type
    marks = {
        "FIELD_OUTPUT": field.output,
        "FIELD_REQUIRED": field.required,
        "FIELD_MAY_BE_JUNK": field.may_be_junk,
        "FIELD_DESTROYED": field.destroyed,
        "FIELD_ADDRESS": field.kind == "address",
        "FIELD_ENUMERATION": field.kind == "enum",
    }
    return (
        f'    {{"{field.name}", {length}, offsetof({c_type}, {field.name}), {_element_size(c_type, field)}, {target}, '
        f"{field.capacity}, KIND_{_C_KINDS.get(field.kind, field.kind).upper()}, SHAPE_{field.shape.upper()}, "
        f"{_flags(marks)}}},"
    )


def _flags(marks: dict[str, bool]) -> str:
    return " | ".join(name for name, is_set in marks.items() if is_set) or "0"


def _field_table(api: Api, c_type: str, fields: list[Field]) -> Iterator[str]:
    rows = []
    for field in fields:
        length = "NULL"
        if field.length and field.length_known_at_replay and field.kind != "omitted":
            length = f"length_{c_type}_{field.name}"
            expression = field.length
            if expression.startswith("*"):
                expression = f"{expression[1:]} ? {expression} : 0"
            if field.row_length:
                expression = f"i == WHOLE_FIELD ? {expression} : {field.row_length}"
            yield (
                f"static size_t {length}(const void *owner, size_t i) "
                f"{{ const {c_type} *s = owner; (void)s, (void)i; return {expression}; }}"
            )
        rows.append(_field_row(api, c_type, field, length))
    yield from (f"static const Field fields_{c_type}[] = {{", *rows, "};")


def _struct_row(struct: Struct) -> str:
    name, structure_type = struct.name, struct.structure_type or "NO_STRUCTURE_TYPE"
    return (
        f'    {{"{name}", fields_{name}, {len(struct.fields)}, sizeof({name}), {structure_type}, '
        f'{int(struct.is_features)}, "{"".join(f" {alias} " for alias in struct.aliases)}"}},'
    )


def _invoker(command: Command) -> str:
    call = f"((PFN_{command.name})function)({', '.join(f's->{field.name}' for field in command.fields)})"
    body = f"{call}; return 0;" if command.returns == "void" else f"return (int64_t){call};"
    return (
        f"static int64_t invoke_{command.name}(PFN_vkVoidFunction function, const void *arguments) "
        f"{{ const Args_{command.name} *s = arguments; {body} }}"
    )


def _command_row(command: Command) -> str:
    name = command.canonical
    marks = {
        "COMMAND_ON_DEVICE": command.on_device,
        "COMMAND_RECORDED_ON_ENTRY": command.recorded_on_entry,
        "COMMAND_REPLAYED": command.replayed,
        "COMMAND_RETURNS_VALUE": command.returns != "void",
        "COMMAND_RETURNS_RESULT": command.returns == "VkResult",
        "COMMAND_HAS_OUTPUT": any(field.output for field in command.fields),
        "COMMAND_MAKES_OBJECTS": name.startswith(("vkCreate", "vkAllocate", "vkRegister")),
        "COMMAND_DESTROYS": any(field.destroyed for field in command.fields),
    }
    return (
        f'    {{{{"{command.name}", fields_Args_{name}, {len(command.fields)}, sizeof(Args_{name}), '
        f'NO_STRUCTURE_TYPE, 0, ""}}, invoke_{name}, CMD_{name}, {_flags(marks)}}},'
    )


def tables_source(api: Api) -> str:
    lines = ['#include "types.h"']
    for struct in api.structs.values():
        lines += _field_table(api, struct.name, struct.fields)
    for command in api.commands.values():
        if command.name == command.canonical:
            lines += [*_field_table(api, f"Args_{command.name}", command.fields), _invoker(command)]
    lines += ["const Type STRUCTS[] = {", *map(_struct_row, api.structs.values()), "};"]
    lines += ["const Command COMMANDS[] = {", *map(_command_row, api.commands.values()), "};"]
    lines += ["int struct_index(VkStructureType type) {", "    switch (type) {"]
    lines += [f"    case {s.structure_type}: return STRUCT_{s.name};" for s in api.structs.values() if s.structure_type]
    return "\n".join([*lines, "    default: return -1;", "    }", "}", ""])


def _format_rows(registry: Any) -> Iterator[str]:
    for name, item in registry.formats.items():
        extent = ", ".join(item.blockExtent or ["1", "1", "1"])
        planes = [registry.formats[plane.compatible].blockSize for plane in item.planes] or [item.blockSize]
        if item.components[0].type == "D":
            planes = [2 if item.components[0].bits == "16" else 4]
        yield f"    case {name}: return (TexelBlock){{{{{extent}}}, {{{', '.join(map(str, planes))}}}}};"


def facts_source(api: Api, hidden: dict[str, str]) -> str:
    """What the stub has to know about extensions and image formats."""
    extensions = [
        f'    {{"{name}", {json.dumps(hidden[name]) if name in hidden else "NULL"}}},'
        for name in api.registry.extensions
    ]
    hidden_features = [
        f'    case {struct.structure_type}: return "{struct.extensions[0]}";'
        for struct in api.structs.values()
        if struct.is_features and struct.extensions and all(name in hidden for name in struct.extensions)
    ]
    return "\n".join(
        [
            '#include "facts.h"',
            *("const char *hidden_extension_of(VkStructureType type) {", "    switch (type) {", *hidden_features),
            *("    default: return NULL;", "    }", "}"),
            *("const Extension EXTENSIONS[] = {", *extensions, "    {NULL, NULL},", "};"),
            *("TexelBlock texel_block(VkFormat format) {", "    switch (format) {", *_format_rows(api.registry)),
            *("    default: return (TexelBlock){{1, 1, 1}, {0}};", "    }", "}", ""),
        ]
    )
