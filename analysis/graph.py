"""Builds the pointer graph at a submit."""

from collections.abc import Hashable
from typing import NamedTuple

from ..formats.errors import UsageError
from ..formats.reader import TraceFile
from .addresses import AddressMap
from .inventory import Inventory
from .pointers import ARGUMENT, Pointer
from .shaders import find_shaders
from .sightings import Observer, Sighting
from .spirv.module import uses_addresses
from .submits import SUBMITS

_MOST_POINTERS = 500_000
_GIVEN_ADDRESSES = ("vkCmdBuildAccelerationStructuresKHR", "vkCmdTraceRays")


class Outcome(NamedTuple):
    shortfalls: dict[str, int]
    """Why some pointers were not seen, with the first submit that it was so for."""
    last_submit_with_pointers: int


def has_pointers(file: TraceFile, inventory: Inventory) -> bool:
    """Whether any submitted work could follow an address."""
    commands = file.summary.commands
    if not any(inventory.buffers.first_asked) or not any(name.startswith(SUBMITS) for name in commands):
        return False
    is_given_addresses = any(name.startswith(_GIVEN_ADDRESSES) for name in commands)
    return is_given_addresses or any(uses_addresses(shader.code) for shader in find_shaders(file))


def follow_work(
    file: TraceFile, inventory: Inventory, addresses: AddressMap, observer: Observer, last_submit: int | None = None
) -> Outcome:
    # Only now is numpy worth its start-up.
    from .work.device import Device

    device = Device(file, inventory, addresses, observer)
    device.run(last_submit)
    return Outcome(device.shortfalls, device.last_submit_with_pointers)


def _submit_at(file: TraceFile, at: int) -> int:
    submit = None
    for record in file.records(file.schema.indices_of(*SUBMITS)):
        if record.call > at:
            if submit is None:
                raise UsageError(f"nothing has been submitted by call {at}; the first submit is call {record.call}")
            break
        submit = record.call
    return submit or 0


class _LastSubmit(Observer):
    """Finds the last submit that reaches even a null pointer."""

    call = 0

    def see_pointer(self, seen: Sighting) -> None:
        self.call = max(self.call, seen.moment.submit)


class _Graph(Observer):
    def __init__(self, addresses: AddressMap, submit: int, nulls: bool) -> None:
        self._addresses, self._submit, self._nulls = addresses, submit, nulls
        self.found: dict[Hashable, Pointer] = {}

    def see_pointer(self, seen: Sighting) -> None:
        source, address, found = seen.source, seen.address, self.found
        if seen.moment.submit != self._submit or len(found) == _MOST_POINTERS or not (address or self._nulls):
            return
        key = *source[:3], address, source.member if source.origin == ARGUMENT else None
        if key in found and (found[key].typed, found[key].followed) >= (seen.is_typed, seen.is_followed):
            return
        found[key] = Pointer(
            self._submit,
            seen.work.call,
            *source,
            address,
            self._addresses.resolve(address, seen.moment.at),
            seen.is_typed,
            seen.is_followed,
            seen.shape.promises[0][0] if seen.shape and seen.shape.promises else None,
            seen.member.path if seen.member else None,
        )


def pointers_at(
    file: TraceFile, inventory: Inventory, addresses: AddressMap, at: int | None, nulls: bool = False
) -> tuple[list[Pointer], list[str]]:
    """The pointers, and the reasons why there may be more."""
    submit = None if at is None else _submit_at(file, at)
    if not has_pointers(file, inventory):
        return [], []
    if submit is None:
        last = _LastSubmit()
        submit = follow_work(file, inventory, addresses, last).last_submit_with_pointers or last.call
    graph = _Graph(addresses, submit, nulls)
    shortfalls = follow_work(file, inventory, addresses, graph, submit).shortfalls if submit else {}
    if len(graph.found) == _MOST_POINTERS:
        shortfalls[f"only the first {_MOST_POINTERS:,} are listed"] = submit
    return list(graph.found.values()), list(shortfalls)
