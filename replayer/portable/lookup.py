"""The shader's side of the address table, whose layout table.h describes."""

from typing import NamedTuple

from ...analysis.spirv.code import Address, Condition, Function, Word

_PAGE_BITS = 12
_ROOT_BITS = 18
_ENTRY_BITS = 4
_KEY_SHIFT = _PAGE_BITS + _ROOT_BITS
_IS_NODE = 1 << 31


class TableAddresses(NamedTuple):
    """Where one device has the table and what goes with it. Shaders hold these as constants."""

    root: int
    report: int
    """Four words: the last address that was in no buffer, then 1, then 1 if it was written to."""
    spare: int
    """The middle of the memory that such an access goes to."""
    jobs: int
    group_handles: int


class Found(NamedTuple):
    is_there: Condition
    payload: Address
    offset_in_page: Word


def _entry_at(code: Function, start: int, index: Word, count: int) -> Address:
    address = code.constant_address(start)
    offset = index << _ENTRY_BITS
    crosses = start >> 32 != start + (count << _ENTRY_BITS) >> 32
    return address.plus(offset) if crosses else Address(address.low + offset, address.high)


def look_up(code: Function, table: TableAddresses, address: Address) -> Found:
    """It has no loop, since lavapipe 22 lets all of a shader's loops have only 65,535 rounds together."""
    key = address.high << 32 - _KEY_SHIFT | address.low >> _KEY_SHIFT
    offset = address.low & (1 << _PAGE_BITS) - 1
    slot = address.low >> _PAGE_BITS & (1 << _ROOT_BITS) - 1
    low, high, multiplier, shifts = first = code.load_pairs(_entry_at(code, table.root, slot, 1 << _ROOT_BITS), 2)
    entry = code.variable(first)
    with code.only_if(~(shifts < _IS_NODE)):
        row = key * multiplier >> (shifts >> 8 & 31)
        cell = (row << _PAGE_BITS | offset) >> (shifts & 31)
        code.write(entry, code.load_pairs(Address(low, high).plus(cell << _ENTRY_BITS), 2))
    low, high, entry_key, span = code.read(entry, 4)
    is_there = entry_key.equals(key) & (offset - (span & 0xFFFF) < span >> 16)
    return Found(is_there, Address(low, high), offset)


def translate(code: Function, table: TableAddresses, address: Address, otherwise: int) -> tuple[Address, Condition]:
    """Where a recorded address lies in this replay, and whether it lies anywhere."""
    found = look_up(code, table, address)
    real = found.payload.plus(found.offset_in_page)
    return found.is_there.choose_address(real, code.constant_address(otherwise)), found.is_there
