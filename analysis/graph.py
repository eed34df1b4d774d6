"""Builds the pointer graph at a submit."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

from ..formats.errors import UsageError
from ..formats.reader import TraceFile
from .addresses import AddressMap
from .inventory import Inventory
from .pointers import ARGUMENT, Pointer
from .shaders import find_shaders
from .spirv.module import uses_addresses

if TYPE_CHECKING:
    from .work.walk import Sighting

SUBMITS = ("vkQueueSubmit", "vkQueueSubmit2")

_MOST_POINTERS = 500_000
_GIVEN_ADDRESSES = ("vkCmdBuildAccelerationStructuresKHR", "vkCmdTraceRays")


class Outcome(NamedTuple):
    shortfalls: dict[str, int]
    """Why some pointers were not seen, with the first submit that it was so for."""
    last_submit_with_pointers: int


def follow_work(
    file: TraceFile,
    inventory: Inventory,
    addresses: AddressMap,
    report: Callable[["Sighting"], None],
    last_submit: int | None = None,
) -> Outcome:
    commands = file.summary.commands
    if not inventory.first_asked or not any(name.startswith(SUBMITS) for name in commands):
        return Outcome({}, 0)
    is_given_addresses = any(name.startswith(_GIVEN_ADDRESSES) for name in commands)
    if not is_given_addresses and not any(uses_addresses(shader.code) for shader in find_shaders(file)):
        return Outcome({}, 0)
    # Only now is numpy worth its start-up.
    from .work.device import Device

    device = Device(file, inventory, addresses, report)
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


def pointers_at(
    file: TraceFile, inventory: Inventory, addresses: AddressMap, at: int | None
) -> tuple[list[Pointer], list[str]]:
    """The pointers, and the reasons why there may be more."""
    if at is None:
        submit = follow_work(file, inventory, addresses, lambda _: None).last_submit_with_pointers
    else:
        submit = _submit_at(file, at)
    found: dict[Hashable, Pointer] = {}

    def collect(sighting: "Sighting") -> None:
        moment, work, source, address, _, is_typed, is_followed, shape, _ = sighting
        if moment.submit != submit or len(found) == _MOST_POINTERS:
            return
        key = *source[:3], address, source.member if source.origin == ARGUMENT else None
        if key in found and (found[key].typed, found[key].followed) >= (is_typed, is_followed):
            return
        alignment = shape.promises[0][0] if shape and shape.promises else None
        target = addresses.resolve(address, moment.at)
        found[key] = Pointer(submit, work.call, *source, address, target, is_typed, is_followed, alignment)

    shortfalls = follow_work(file, inventory, addresses, collect, submit).shortfalls if submit else {}
    if len(found) == _MOST_POINTERS:
        shortfalls[f"only the first {_MOST_POINTERS:,} are listed"] = submit
    return list(found.values()), list(shortfalls)
