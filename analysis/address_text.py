"""Reads addresses as they are pasted from debuggers, logs, source code and our own output."""

import operator
import re
import reprlib
from typing import Any, NamedTuple

from ..formats.errors import UsageError
from .addresses import NEAR, AddressMap

_LIMIT = 1 << 64
_HALF_BITS = 32

_SEPARATORS = re.compile(r"""[\s,;:.()\[\]{}<>"']*""")
# A cast, a name before "=", or the mark that `buffers` puts before an inferred address.
_LEAD_IN = re.compile(r"""(?:[a-z_][\w ]*\*+|u?int64_t|vkdeviceaddress)(?=\s*[()])|[a-z_]\w*"?\s*=|~""")
_HALVES = re.compile(r"(?:[ui](?:32)?vec2|u?int2)\s*\(\s*([-\w]+)\s*,\s*([-\w]+)\s*\)")
_GROUPED_DECIMAL = re.compile(r"[1-9][0-9]{0,2}([,. \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?![\w`])")
_WORD = re.compile(r"""[^\s,;:()\[\]{}<>"]*[^\s,;:.()\[\]{}<>"']""")
_INTEGER_SUFFIX = re.compile(r"(?:u?ll?|l?l?u|u?i64|u64)$")


class Reading(NamedTuple):
    number: int
    base: str


class Pasted(NamedTuple):
    """One address, as it was given."""

    text: str
    readings: tuple[Reading, ...]
    """Bare digits have two, and the decimal one comes first."""

    def choose(self, addresses: AddressMap) -> tuple[int, str | None]:
        """The number that lands closest to a buffer, and its base if the other base would give another number."""
        if len({reading.number for reading in self.readings}) == 1:
            return self.readings[0].number, None

        def gap(reading: Reading) -> int:
            found = addresses.resolve_reported(reading.number, None)
            if found:
                return -1
            return min(found.nearest.distance, NEAR) if found.nearest else NEAR

        return min(self.readings, key=gap)


def _not_an_address(given: object) -> UsageError:
    return UsageError(
        f"{reprlib.repr(given)} is not a 64-bit address; "
        "write it as 0x7f12a4c01000, 7F12`A4C01000, uvec2(low, high) or in decimal"
    )


def _word_readings(word: str) -> tuple[Reading, ...]:
    marked = re.sub(r"[_`']", "", word)
    digits = _INTEGER_SUFFIX.sub("", marked)
    found = []
    # Debuggers print hexadecimal with a backtick, or with leading zeros.
    if re.fullmatch(r"[1-9][0-9]{0,19}", digits) and "`" not in word and int(digits) < _LIMIT:
        found.append(Reading(int(digits), "decimal"))
    # Digits with a suffix such as ULL are from source code, where they are decimal.
    is_surely_decimal = bool(found) and digits != marked
    if not is_surely_decimal and (match := re.fullmatch(r"(?:0x)?0*([0-9a-f]{1,16})h?", digits)):
        found.append(Reading(int(match[1], 16), "hexadecimal"))
    return tuple(found)


def _half(word: str, whole: str) -> int:
    """As in a shader, bare digits are decimal. A debugger may show a half as a negative number."""
    readings = _word_readings(word.removeprefix("-"))
    if not readings or readings[0].number >> _HALF_BITS:
        raise UsageError(f"{word!r} in {whole!r} is not a 32-bit number; give the low half and then the high half")
    return -readings[0].number % (1 << _HALF_BITS) if word.startswith("-") else readings[0].number


def _address_at(text: str, start: int) -> tuple[int, tuple[Reading, ...]]:
    """Where the address that starts there ends, and its readings, of which there are none if it is no address."""
    if found := _HALVES.match(text, start):
        low, high = (_half(word, found[0]) for word in found.groups())
        return found.end(), (Reading(high << _HALF_BITS | low, "halves"),)
    if found := _GROUPED_DECIMAL.match(text, start):
        digits = found[0].replace(found[1], "")
        return found.end(), tuple(reading for reading in _word_readings(digits) if reading.base == "decimal")
    found = _WORD.match(text, start)
    return (found.end(), _word_readings(found[0])) if found else (len(text), ())


def _addresses_in(given: str) -> list[Pasted]:
    # Lower case must not change the length, since the places in both are the same.
    text = re.sub("[A-Z]+", lambda capitals: capitals[0].lower(), given)
    addresses = []
    position = 0
    while (separators := _SEPARATORS.match(text, position)) and (start := separators.end()) < len(text):
        if lead_in := _LEAD_IN.match(text, start):
            position = lead_in.end()
            continue
        position, readings = _address_at(text, start)
        if not readings:
            raise _not_an_address(given[start:position])
        addresses.append(Pasted(given[start:position], readings))
    if not addresses:
        raise _not_an_address(given)
    return addresses


def pasted_addresses(given: Any) -> list[Pasted]:
    """From a number, or from text that holds one address or several."""
    if isinstance(given, str):
        return _addresses_in(given)
    try:
        number = operator.index(given)
    except TypeError:
        raise _not_an_address(given) from None
    if not 0 <= number < _LIMIT:
        raise _not_an_address(given)
    return [Pasted(hex(number), (Reading(number, "hexadecimal"),))]
