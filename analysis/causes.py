"""Guesses how a bad pointer came about from its value alone."""

from collections.abc import Iterator

from .addresses import AddressMap, Location, locate

_HALF = 32
_LOW = (1 << _HALF) - 1
# A small number is more likely a count, or an offset from null, than half of an address.
_SMALL = 1 << 12


def _live_place(addresses: AddressMap, address: int, at: int) -> Location | None:
    owners = addresses.owners(address, at)
    return locate(owners[0], address) if owners else None


def _originals(addresses: AddressMap, value: int) -> Iterator[tuple[str, int]]:
    """Each address that a known mistake would turn into the value, with words for that mistake."""
    high, low = value >> _HALF, value & _LOW
    if high == 0:
        for upper in addresses.upper_halves:
            if low >= _SMALL or addresses.starts_buffer(upper << _HALF | low):
                yield "it is the low half of", upper << _HALF | low
    elif high == _LOW and low >> _HALF - 1:
        yield from (("it is the sign-extended low half of", upper << _HALF | low) for upper in addresses.upper_halves)
    yield "swapping its halves gives", low << _HALF | high


def likely_cause(addresses: AddressMap, value: int, at: int) -> str | None:
    """Words for a pointer that is in no buffer once call `at` has been made, or None if nothing can be seen."""
    if not value or addresses.owners(value, at) or addresses.former_owner(value, at):
        return None
    high, low = value >> _HALF, value & _LOW
    if not high and low >= _SMALL and low in addresses.upper_halves:
        return "it is the high half of a buffer's address, in the place of the low half"
    found = [
        (place.offset, f"{mistake} {address:#x}, which is {place}")
        for mistake, address in _originals(addresses, value)
        if (place := _live_place(addresses, address, at))
    ]
    if found:
        return min(found)[1]
    if low < _SMALL and high and high in addresses.upper_halves:
        return "it has only the high half of a buffer's address"
    return None
