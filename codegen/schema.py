"""Writes the records by which a trace names its own commands, fields and values."""

from typing import Any

import msgpack
import zstandard

from .model import Api, Field


def _fields(fields: list[Field]) -> list[list[str]]:
    return [[field.name, field.type, field.kind, field.shape, "out" if field.output else "in"] for field in fields]


def _schema(api: Api) -> list[Any]:
    structs = [[struct.name, _fields(struct.fields)] for struct in api.structs.values()]
    commands = [[item.name, _fields(item.fields), item.canonical, item.returns] for item in api.commands.values()]
    return ["schema", structs, commands]


def _names(registry: Any) -> list[Any]:
    enums = {name: {field.name: field.value for field in enum.fields} for name, enum in registry.enums.items()}
    bits = {
        name: {flag.name: flag.value for flag in bitmask.flags if not flag.multiBit and not flag.zero}
        for name, bitmask in registry.bitmasks.items()
    }
    masks = {name: flags.bitmaskName for name, flags in registry.flags.items() if flags.bitmaskName in bits}
    return ["names", enums, bits, masks]


def schema_frames(api: Api) -> bytes:
    """Finished frames, so that a capture only has to copy them."""
    compressor = zstandard.ZstdCompressor(level=15, write_checksum=True)
    return b"".join(compressor.compress(msgpack.packb(record)) for record in (_schema(api), _names(api.registry)))


def bare_schema(api: Api) -> bytes:
    """The commands' names alone, which is all that the recorder has to load."""
    commands = [[item.name, [], item.canonical, item.returns] for item in api.commands.values()]
    return bytes(msgpack.packb(["schema", [], commands]))
