"""The shader's side of the address table, whose layout table.h describes."""

from enum import IntEnum
from typing import NamedTuple

from ...analysis.spirv.code import Address, Condition, Function, Word

_PAGE_BITS = 12
_ROOT_BITS = 18
_ENTRY_BITS = 5
_BOUNDS_IN_ENTRY = 16
_KEY_SHIFT = _PAGE_BITS + _ROOT_BITS
_IS_NODE = 1 << 31
_IS_STRUCTURE = 1 << 15


class Report(IntEnum):
    """What was done with an address that is in no buffer. The numbers are those of `BadAccess` in table.h."""

    READ = 1
    WRITE = 2
    STRUCTURE = 3


class TableAddresses(NamedTuple):
    """Where one device has the table and what goes with it. Shaders hold these as constants."""

    root: int
    report: int
    """Four words: the last address that was in no buffer, a `Report`, and the number of the call if that is known."""
    spare: int
    """The middle of the memory to which an access in no buffer is sent."""
    zeros: int
    """The middle of memory as large as the spare, which is never written. The sanitizer sends bad reads there."""
    jobs: int
    group_handles: int


class Found(NamedTuple):
    """The result of a lookup: whether the address is in the table, where it lies in this replay, and its entry."""

    is_there: Condition
    real: Address
    span: Word
    entry: Address


class Bounds(NamedTuple):
    """An address's offset in its buffer, and the buffer's size.

    The size is 0 if the buffer is destroyed while this work is in flight.
    """

    offset: Word
    size: Word


def _entry_at(code: Function, start: int, index: Word, count: int) -> Address:
    address = code.constant_address(start)
    offset = index << _ENTRY_BITS
    crosses = start >> 32 != start + (count << _ENTRY_BITS) >> 32
    return address.plus(offset) if crosses else Address(address.low + offset, address.high)


def look_up(code: Function, table: TableAddresses, address: Address) -> Found:
    """Writes the code that finds a recorded address in the table.

    It must have no loop, since lavapipe 22 lets all of a shader's loops have only 65,535 rounds together.
    """
    key = address.high << 32 - _KEY_SHIFT | address.low >> _KEY_SHIFT
    offset = address.low & (1 << _PAGE_BITS) - 1
    slot = address.low >> _PAGE_BITS & (1 << _ROOT_BITS) - 1
    in_root = _entry_at(code, table.root, slot, 1 << _ROOT_BITS)
    low, high, multiplier, shifts = first = code.load_pairs(in_root, 2)
    entry = code.variable(first)
    place = code.variable(in_root)
    with code.only_if(~(shifts < _IS_NODE)):
        row = key * multiplier >> (shifts >> 8 & 31)
        cell = (row << _PAGE_BITS | offset) >> (shifts & 31)
        in_node = Address(low, high).plus(cell << _ENTRY_BITS)
        code.write(entry, code.load_pairs(in_node, 2))
        code.write(place, in_node)
    low, high, entry_key, span = code.read(entry, 4)
    is_there = entry_key.equals(key) & (offset - (span & _IS_STRUCTURE - 1) < span >> 16)
    return Found(is_there, Address(low, high).plus(offset), span, Address(*code.read(place, 2)))


def bounds_of(code: Function, found: Found, address: Address) -> Bounds:
    start, size = code.load_pairs(Address(found.entry.low + _BOUNDS_IN_ENTRY, found.entry.high), 1)
    return Bounds(address.low - start, size)


def translate(code: Function, table: TableAddresses, address: Address) -> tuple[Address, Condition]:
    """Where a recorded address lies in this replay, or else the spare memory; and whether it lies anywhere."""
    found = look_up(code, table, address)
    return found.is_there.choose_address(found.real, code.constant_address(table.spare)), found.is_there


def translate_structure(code: Function, table: TableAddresses, address: Address) -> tuple[Address, Condition]:
    """Where an acceleration structure lies in this replay, or else null; and whether it is there or was null before."""
    found = look_up(code, table, address)
    is_there = found.is_there & ~(found.span & _IS_STRUCTURE).equals(0)
    return is_there.choose_address(found.real, code.constant_address(0)), is_there | address.is_null()
