"""Writes the encoder of every struct and command, and the stub's entry points."""

from collections.abc import Iterator

from . import overrides
from .model import Api, Command, Field, Struct


def _put_one(api: Api, field: Field, value: str) -> str:
    match field.kind:
        case "address" if field.type in overrides.ADDRESS_UNIONS:
            return f"put_uint(w, {value}.deviceAddress);"
        case "uint" | "flags" | "address" | "host_pointer":
            return f"put_uint(w, (uint64_t){value});"
        case "int" | "enum":
            return f"put_int(w, {value});"
        case "float":
            return f"put_{field.type}(w, {value});"
        case "handle":
            kind = (
                f"(VkObjectType)s->{field.object_type}" if field.object_type else api.registry.handles[field.type].type
            )
            return f"put_handle(w, {kind}, (uint64_t){value});"
        case "struct" if api.structs[field.type].union:
            return f"encode_{field.type}(e, &{value}, {f's->{field.selector}' if field.selector else '-1'});"
        case "struct":
            return f"encode_{field.type}(e, &{value});"
        case "chain":
            return f"put_chain(e, {value});"
        case "string":
            return f"put_optional_string(w, {value});"
        case "text":
            return f"put_text(w, {value}, sizeof {value});"
        case "raw":
            return f"put_bytes(w, &{value}, sizeof {value});"
        case "bytes":
            return f"put_bytes(w, {value}, {field.length});"
        case "scratch":
            return f"put_uint(w, {field.length});"
    return "put_nil(w);"


def _put_list(length: str, index: str, put_element: str) -> str:
    count = f"{index}_count"
    return (
        f"{{ size_t {count} = {length}; put_array(w, {count}); "
        f"for (size_t {index} = 0; {index} < {count}; {index}++) {{ {put_element} }} }}"
    )


def _put_shaped(api: Api, field: Field) -> str:
    member, length = f"s->{field.name}", str(field.length)
    match field.shape:
        case "fixed":
            length = f"smaller({length}, {field.capacity})" if field.length else str(field.capacity)
            return _put_list(length, "i", _put_one(api, field, f"((const {field.type} *){member})[i]"))
        case "pointer" if field.template:
            return f"put_template_data(e, s->{field.template}, {member});"
        case "pointer":
            return _put_one(api, field, f"(*{member})")
        case "array" if field.strided:
            element = f"(*(const {field.type} *)((const char *){member} + i * s->stride))"
            return _put_list(length, "i", _put_one(api, field, element))
        case "array":
            return _put_list(length, "i", _put_one(api, field, f"{member}[i]"))
        case "pointers":
            return _put_list(length, "i", _put_one(api, field, f"(*{member}[i])"))
        case "arrays":
            row = _put_list(str(field.row_length), "j", _put_one(api, field, f"{member}[i][j]"))
            return _put_list(length, "i", row)
    return _put_one(api, field, member)


def _put_field(api: Api, field: Field) -> str:
    conditions = [f"({field.valid_when})"] if field.valid_when else []
    if field.output:
        conditions.append("e->has_outputs")
    if field.shape not in ("value", "fixed") or field.kind in ("bytes", "scratch"):
        conditions.append(f"s->{field.name}")
    statement = _put_shaped(api, field)
    if conditions and field.kind != "omitted":
        return f"    if ({' && '.join(conditions)}) {{ {statement} }} else put_nil(w);"
    return f"    {statement}"


def _body(api: Api, name: str, c_type: str, fields: list[Field]) -> Iterator[str]:
    yield f"    const {c_type} *s = value; Writer *w = &e->writer; (void)s, (void)w;"
    if name in overrides.CONTEXT:
        yield f"    {overrides.CONTEXT[name]}"
    yield from (_put_field(api, field) for field in fields)
    yield "}"


def _signature(struct: Struct) -> str:
    selector = ", int selector __attribute__((unused))" if struct.union else ""
    return f"void encode_{struct.name}(Encoder *e, const void *value{selector})"


def _prototypes(api: Api) -> list[str]:
    return [f"{_signature(struct)};" for struct in api.structs.values()]


def _arguments_encoder(api: Api, command: Command, inlining: str = "") -> Iterator[str]:
    yield f"static {inlining}void encode_{command.name}(Encoder *e, const void *value) {{"
    yield from _body(api, command.name, f"Args_{command.name}", command.fields)


def encoders_source(api: Api) -> str:
    """The encoders of structs, and of the commands that are not recorded into a command buffer."""
    lines = ["#define PACK_OUT_OF_LINE", '#include "encoder.h"', *_prototypes(api)]
    for struct in api.structs.values():
        lines.append(f"{_signature(struct)} {{ put_array(&e->writer, {len(struct.fields)});")
        lines += _body(api, struct.name, struct.name, struct.fields)
    ordered = [command for command in api.commands.values() if not command.in_command_buffer]
    for command in ordered:
        if command.name == command.canonical:
            lines += _arguments_encoder(api, command)
    lines.append("const Encode STRUCT_ENCODERS[STRUCT_COUNT] = {")
    lines += [f"    [STRUCT_{name}] = encode_{name}," for name, struct in api.structs.items() if not struct.union]
    lines += ["};", "const Encode ARGUMENT_ENCODERS[COMMAND_COUNT] = {"]
    lines += [f"    [CMD_{command.name}] = encode_{command.canonical}," for command in ordered]
    return "\n".join([*lines, "};", ""])


def _entry_point(command: Command) -> str:
    names = ", ".join(field.name for field in command.fields)
    if command.in_command_buffer:
        record = (
            f"record_command(CMD_{command.name}, CMD_{command.canonical}, &arguments, {len(command.fields)}, "
            f"encode_{command.canonical}, {command.reach})"
        )
        call = f"((PFN_{command.name}){record})({names});"
    else:
        call = f"intercept(CMD_{command.name}, &arguments);"
        call = call if command.returns == "void" else f"return ({command.returns}){call}"
    return (
        f"static {command.returns} stub_{command.name}({command.parameters}) {{\n"
        f"    Args_{command.canonical} arguments = {{{names}}};\n    {call}\n}}"
    )


def entry_points_source(api: Api) -> str:
    lines = ['#include "commands.h"', *_prototypes(api)]
    for command in api.commands.values():
        if command.in_command_buffer and command.name == command.canonical:
            lines += _arguments_encoder(api, command, "inline ")
    lines += map(_entry_point, api.commands.values())
    lines.append("const PFN_vkVoidFunction ENTRY_POINTS[COMMAND_COUNT] = {")
    lines += [f"    (PFN_vkVoidFunction)stub_{name}," for name in api.commands]
    return "\n".join([*lines, "};", ""])
