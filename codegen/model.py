"""One model of the API, from which both directions of the codec are written."""

import math
import re
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Literal

from . import overrides
from .declarations import declare, is_foreign, parameter_list, stand_in

Kind = Literal[
    "uint", "int", "float", "enum", "flags", "address", "handle", "struct", "chain",
    "string", "text", "bytes", "raw", "host_pointer", "scratch", "omitted",
]  # fmt: skip
Shape = Literal["value", "fixed", "pointer", "array", "pointers", "arrays"]


@dataclass
class Field:
    """A member of a struct or a parameter of a command. Expressions are C, as in `overrides`."""

    name: str
    type: str
    declaration: str
    kind: Kind = "omitted"
    shape: Shape = "value"
    capacity: int = 0
    length: str | None = None
    length_known_at_replay: bool = True
    row_length: str | None = None
    valid_when: str | None = None
    selector: str | None = None
    object_type: str | None = None
    template: str | None = None
    strided: bool = False
    output: bool = False
    required: bool = False
    may_be_junk: bool = False
    destroyed: bool = False
    problem: str | None = None


@dataclass
class Struct:
    name: str
    fields: list[Field]
    aliases: list[str]
    structure_type: str | None
    union: bool
    extensions: list[str]
    is_features: bool


@dataclass
class Command:
    name: str
    canonical: str
    fields: list[Field]
    returns: str
    parameters: str
    extensions: list[str]
    on_device: bool
    reach: str
    """What it may write, if it goes into a command buffer: a C expression."""

    @property
    def in_command_buffer(self) -> bool:
        return self.name.startswith("vkCmd") and self.returns == "void"

    @property
    def recorded_on_entry(self) -> bool:
        if self.returns == "void":
            return not any(field.output for field in self.fields)
        return bool(re.fullmatch(overrides.RECORDED_ON_ENTRY, self.canonical))

    @property
    def replayed(self) -> bool:
        if self.fields[0].type == "VkPhysicalDevice":
            return self.name == "vkCreateDevice"
        counts_results = any(field.length and field.length.startswith("*") for field in self.fields)
        return not counts_results and not re.fullmatch(overrides.NOT_REPLAYED, self.canonical)


def _own_struct(name: str) -> SimpleNamespace:
    def member(type_name: str, member_name: str, length: str | None) -> SimpleNamespace:
        declaration = f"const {type_name} *{member_name}" if length else f"{type_name} {member_name}"
        return SimpleNamespace(
            name=member_name, type=type_name, cDeclaration=declaration, pointer=bool(length), const=bool(length),
            length=length, fixedSizeArray=[], optional=True, noAutoValidity=False, objectType=None,
        )  # fmt: skip

    members = [member(*row) for row in overrides.OWN_STRUCTS[name]]
    return SimpleNamespace(
        name=name, members=members, aliases=[], sType=None, union=False, returnedOnly=False, extensions=[], extends=[]
    )


class Api:
    """Every struct and command of the registry, classified field by field."""

    def __init__(self, registry: Any) -> None:
        self.registry = registry
        self._structs = registry.structs | {name: _own_struct(name) for name in overrides.OWN_STRUCTS}
        groups = (self._structs, registry.enums, registry.flags, registry.bitmasks, registry.handles)
        self._aliases = {alias: item.name for group in groups for item in group.values() for alias in item.aliases}
        self.structs = {
            name: self._struct(struct)
            for name, struct in self._structs.items()
            if not self._is_raw(name) and name not in ("VkBaseInStructure", "VkBaseOutStructure")
        }
        self.commands = {
            name: self._command(command)
            for name, command in registry.commands.items()
            if name not in overrides.NOT_RECORDED
        }

    def _is_raw(self, name: str) -> bool:
        """Whether the type is kept as its bytes: a union that nothing selects, or a struct of bit fields."""
        struct = self._structs[name]
        if struct.union:
            return not any(member.selection for member in struct.members)
        return any(getattr(member, "bitFieldWidth", None) for member in struct.members)

    def _struct(self, struct: Any) -> Struct:
        members = [member for member in struct.members if member.name != "sType"]
        fields = [self._field(struct.name, member, members, struct) for member in members]
        is_features = "VkPhysicalDeviceFeatures2" in struct.extends
        return Struct(struct.name, fields, struct.aliases, struct.sType, struct.union, struct.extensions, is_features)

    def _command(self, command: Any) -> Command:
        canonical = command.alias or command.name
        fields = [self._field(canonical, parameter, command.params, None) for parameter in command.params]
        if canonical.startswith(("vkDestroy", "vkFree")):
            [field for field in fields if field.kind == "handle"][-1].destroyed = True
        usual_reach = "REACHES_ANYTHING" if {"action", "indirection"} & set(command.tasks) else "REACHES_NOTHING"
        listed = (reach for pattern, reach in overrides.REACHES.items() if re.fullmatch(pattern, canonical))
        on_device = fields[0].type in ("VkDevice", "VkQueue", "VkCommandBuffer")
        return Command(
            command.name, canonical, fields, command.returnType, parameter_list(command),
            command.extensions, on_device, next(listed, usual_reach),
        )  # fmt: skip

    def _kind(self, type_name: str) -> Kind:
        if type_name == "VkDeviceAddress" or type_name in overrides.ADDRESS_UNIONS:
            return "address"
        if type_name in self._structs:
            return "raw" if self._is_raw(type_name) else "struct"
        if type_name in self.registry.handles:
            return "handle"
        if type_name in self.registry.enums:
            return "enum"
        if type_name in self.registry.flags or type_name in self.registry.bitmasks:
            return "flags"
        if type_name in ("float", "double"):
            return "float"
        return "int" if type_name.startswith("int") else "uint"

    def _field(self, owner: str, item: Any, siblings: list[Any], struct: Any) -> Field:
        key = f"{owner}.{item.name}"
        field = Field(item.name, self._aliases.get(item.type, item.type), declare(item))
        field.output = struct is None and item.pointer and not item.const and not is_foreign(item.type)
        if item.name == "pNext":
            field.kind = "chain"
            return field
        is_callback = item.type.startswith(("PFN_", "VkAllocationCallbacks")) or item.name == "pUserData"
        if key in overrides.OMITTED or is_callback or (is_foreign(item.type) and item.pointer):
            return field
        if key in overrides.HOST_POINTERS:
            field.kind = "host_pointer"
            return field
        if is_foreign(item.type):
            field.type = stand_in(item)
        if key in overrides.TEMPLATE_DATA:
            field.type, field.template = "TemplateData", overrides.TEMPLATE_DATA[key]
        field.kind = "handle" if item.objectType else self._kind(field.type)
        field.object_type = item.objectType
        field.selector = getattr(item, "selector", None) if field.kind == "struct" else None
        field.valid_when = overrides.VALID_WHEN.get(key)
        if getattr(item, "selection", None):
            field.valid_when = " || ".join(f"selector == {value}" for value in item.selection)
        field.may_be_junk = item.noAutoValidity
        field.strided = key in overrides.STRIDED
        field.row_length = overrides.ROW_LENGTHS.get(key)
        if key in overrides.CAPTURE_LENGTHS:
            field.length, field.length_known_at_replay = overrides.CAPTURE_LENGTHS[key], False
        elif item.length and item.pointer:
            field.length = _length_expression(item.length.removesuffix(",1"), siblings)
        if item.pointer:
            self._shape_pointer(field, item, struct, is_input=item.const or key in overrides.INPUTS)
        elif item.fixedSizeArray:
            self._shape_fixed(field, item, siblings, is_parameter=struct is None)
        return field

    def _shape_fixed(self, field: Field, item: Any, siblings: list[Any], is_parameter: bool) -> None:
        sizes = [int(size) if size.isdigit() else self.registry.constants[size].value for size in item.fixedSizeArray]
        field.capacity = math.prod(sizes)
        if is_parameter:
            field.shape, field.length, field.required = "array", str(field.capacity), True
            field.declaration = f"const {field.type} *{field.name}"
        elif field.type in ("char", "uint8_t"):
            field.kind = "text" if field.type == "char" else "raw"
        else:
            field.shape = "fixed"
            counted = any(sibling.name == item.length for sibling in siblings)
            field.length = f"s->{item.length}" if counted else None

    def _shape_pointer(self, field: Field, item: Any, struct: Any, is_input: bool) -> None:
        indirect = item.cDeclaration.count("*") > 1
        field.required = not (item.optional or item.noAutoValidity or field.valid_when or field.output)
        is_blob = field.type in ("void", "uint8_t") or item.name == "pCode"
        if (struct and struct.returnedOnly and not is_input and not struct.extends) or (
            field.output and is_blob and (field.length or "").startswith("*")
        ):
            field.kind, field.length, field.required = "omitted", None, False
        elif (field.type == "void" and not field.length) or field.type.startswith("VkBase"):
            field.kind, field.required, field.problem = "omitted", False, "its size is not in the registry"
        elif field.type == "char" and is_input:
            field.kind, field.shape = "string", "array" if indirect else "value"
        elif struct and not is_input:
            element_size = "1" if field.type == "void" else f"sizeof({field.type})"
            field.kind, field.length = "scratch", f"(size_t)({field.length or 1}) * {element_size}"
        elif is_blob and field.length and not indirect:
            field.kind = "bytes"
            field.length = "s->codeSize" if item.name == "pCode" else field.length
        elif indirect and not field.row_length and not (item.length or "").endswith(",1"):
            field.kind, field.required, field.problem = "omitted", False, "its rows' lengths are not in the registry"
        elif indirect:
            field.shape = "arrays" if field.row_length else "pointers"
        else:
            field.shape = "array" if field.length else "pointer"


def _length_expression(length: str, siblings: list[Any]) -> str:
    by_name = {sibling.name: sibling for sibling in siblings}
    if length in by_name and by_name[length].pointer:
        return f"*s->{length}"
    return re.sub(r"(?<!->)\b\w+", lambda word: f"s->{word[0]}" if word[0] in by_name else word[0], length)
