"""Knows what in a trace would use an extension or a feature that the replaying device lacks."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import msgpack

from ...analysis.api_versions import api_version_parts
from ...analysis.spirv.binary import HEADER_WORDS, MAGIC
from ...analysis.spirv.spec import Op
from ...formats.paths import native_path
from .dispensable import BUFFER_USAGE_FEATURES, HINT_COMMANDS, HINT_STRUCTS, STOOD_IN_FOR
from .feature_uses import BINDING_FLAG_FEATURES, FEATURE_USES


class Test(IntEnum):
    """ANY holds if the struct or command appears at all. The others look at a scalar field's raw, unsigned value."""

    ANY = 0
    EQUALS = 1
    DIFFERS = 2
    HAS_BITS = 3
    ABOVE = 4


class Use(NamedTuple):
    """A sign that a trace uses what `needs` names. The owner is a struct or a command, by its canonical name."""

    owner: str
    field: str
    test: Test
    value: int
    needs: str


_OPERATORS = {"==": Test.EQUALS, "!=": Test.DIFFERS, "&": Test.HAS_BITS, ">": Test.ABOVE}


@cache
def _packed_tables() -> Any:
    with open(native_path("requirements.msgpack"), "rb") as file:
        return msgpack.unpackb(file.read())


@cache
def _table(name: str) -> Any:
    """One of the tables that codegen/requirements.py derives from the registry."""
    return msgpack.unpackb(_packed_tables()[name], strict_map_key=False)


def _versions(api_version: int) -> set[str]:
    """The names of this API version and of all before it."""
    _, newest_minor, _ = api_version_parts(api_version)
    return {f"VK_VERSION_1_{minor}" for minor in range(newest_minor + 1)}


def _raw_value(text: str) -> int:
    if text.startswith("VK_"):
        return int(_table("constants")[text])
    if "." in text:
        return int.from_bytes(struct.pack("<f", float(text)), "little")
    return int(text)


def _parse_use(rule: str, needs: str) -> Use:
    if " " not in rule:
        return Use(rule, "", Test.ANY, 0, needs)
    place, operator, value = rule.split()
    owner, field = place.split(".")
    return Use(owner, field, _OPERATORS[operator], _raw_value(value), needs)


def _providers_for_shader(code: bytes) -> Iterator[Sequence[str]]:
    """What provides each capability and extension that a module declares. They come before all else in it."""
    if code[:4] != MAGIC.to_bytes(4, "little"):
        return
    position = 4 * HEADER_WORDS
    while position + 8 <= len(code):
        opcode, word_count, first_operand = struct.unpack_from("<HHI", code, position)
        if word_count < 2 or opcode not in (Op.CAPABILITY, Op.EXTENSION):
            return
        end = position + 4 * word_count
        if opcode == Op.CAPABILITY:
            yield _table("capabilities").get(first_operand, ())
        else:
            name = bytes(code[position + 4 : end]).partition(b"\0")[0].decode(errors="replace")
            yield _table("spirv_extensions").get(name, ())
        position = end


class Lacks:
    """What follows from creating a device without some of the recorded extensions and features.

    `extensions` and `features` are those that end up enabled, the features by field name. `api_version` is the lower
    of the instance's and the device's.
    """

    def __init__(
        self,
        dropped_extensions: set[str],
        dropped_features: set[str],
        extensions: set[str],
        features: set[str],
        api_version: int,
    ) -> None:
        self._present = extensions | features | _versions(api_version)
        self._dropped = {name: f"extension {name}" for name in dropped_extensions}
        self._dropped |= {name: f"feature {name}" for name in dropped_features}
        self.extension_numbers: dict[int, str] = {}
        """The dropped extension, by the registry number of each range of enum values that is now unavailable."""
        self.uses: list[Use] = []
        """What shows that a dropped feature is used."""
        self.hints: list[str] = []
        """Chained structs that are now unavailable, and can be removed without changing results."""
        self.hint_commands: list[str] = []
        """Commands that are now unavailable, and can be skipped without changing results."""
        self.buffer_usage = 0
        """The bits of VkBufferUsageFlags2 that are now unavailable."""
        self.image_usage = 0
        """The bits of VkImageUsageFlags that are now unavailable."""
        if self._dropped:
            self.extension_numbers = self._lost_numbers()
            self.uses = self._lost_uses()
            self.hints = self._lost_hints(HINT_STRUCTS, _table("structs"))
            self.hint_commands = self._lost_hints(HINT_COMMANDS, _table("commands"))
            self.buffer_usage = self._lost_buffer_usage()
            self.image_usage = sum(
                bit for bit, providers in _table("image_usage").items() if self._first_lost(providers)
            )

    def of_shader(self, code: bytes) -> str | None:
        """The first dropped feature or extension that the SPIR-V cannot do without, if any."""
        if not self._dropped:
            return None
        return next(filter(None, map(self._first_lost, _providers_for_shader(code))), None)

    def binding_flags(self) -> Iterator[tuple[int, int, str]]:
        """Gives each binding flag that is now unavailable, a descriptor type for it, and the missing feature."""
        for feature, (flag, types) in BINDING_FLAG_FEATURES.items():
            if needs := self._first_lost([feature]):
                yield from ((_raw_value(flag), descriptor_type, needs) for descriptor_type in types)

    def _first_lost(self, providers: Sequence[str]) -> str | None:
        """Names the first provider that was dropped, unless any of them is present."""
        if self._present.intersection(providers):
            return None
        return next((self._dropped[name] for name in providers if name in self._dropped), None)

    def _any_lost(self, names: Iterable[str]) -> bool:
        return any(self._first_lost([name]) for name in names)

    def _lost_numbers(self) -> dict[int, str]:
        stood_in_for = STOOD_IN_FOR.union(_table("window_system"))
        return {
            number: needs
            for number, providers in _table("numbers").items()
            if providers[0] not in stood_in_for
            and (needs := self._first_lost([name for name in providers if name not in stood_in_for]))
        }

    def _lost_uses(self) -> list[Use]:
        return [
            _parse_use(rule, needs)
            for providers, rules in FEATURE_USES.items()
            if (needs := self._first_lost(providers.split()))
            for rule in rules
        ]

    def _lost_hints(self, hints: dict[str, tuple[str, ...]], providers: dict[str, list[str]]) -> list[str]:
        return [
            name
            for name, also_needs in hints.items()
            if self._first_lost(providers[name]) or self._any_lost(also_needs)
        ]

    def _lost_buffer_usage(self) -> int:
        bits = {bit for bit, providers in _table("buffer_usage").items() if self._first_lost(providers)}
        bits |= {_raw_value(name) for name, feature in BUFFER_USAGE_FEATURES.items() if self._first_lost([feature])}
        return sum(bits)


def belongs_to(structure_type: int, extensions: set[str], api_version: int) -> bool:
    """Whether a struct in VkDeviceCreateInfo's chain is valid with these device extensions and this version.

    One that the registry does not list for that chain, such as the loader's own, is left alone.
    """
    providers = _table("device_chain").get(structure_type)
    return providers is None or not (extensions | _versions(api_version)).isdisjoint(providers)


def _core_extensions(versions: set[str]) -> set[str]:
    return {name for name, version in _table("core_since").items() if version in versions}


def promoted_after(api_version: int, recorded_version: int) -> set[str]:
    """The device extensions that are core in `recorded_version` but not in `api_version`."""
    newer_versions = _versions(recorded_version) - _versions(api_version)
    return _core_extensions(newer_versions) if newer_versions else set()


def without_unmet(extensions: set[str], api_version: int) -> set[str]:
    """The extensions, less those that depend on a version or a device extension which is not there."""
    versions = _versions(api_version)
    core = versions | _core_extensions(versions)
    dependencies = _table("dependencies")
    kept = set(extensions)
    while True:
        present = kept | core
        unmet = {name for name in kept & dependencies.keys() if not any(map(present.issuperset, dependencies[name]))}
        if not unmet:
            return kept
        kept -= unmet
