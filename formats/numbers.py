"""Reads the numbers that users give. Whatever form we print a number in can be pasted back."""

import operator
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from .errors import UsageError

Span = int | range | tuple[int, int] | str

_LARGEST = 10**18 - 1
_DIGITS = r"[0-9]{1,18}|[1-9][0-9]{0,2}(?:[,_'\u00a0\u202f][0-9]{3}){1,5}"
_RANGE_MARK = re.compile(r"-|\u2013|\.\.|(?<![a-z])to(?![a-z])", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))")


class Counted(NamedTuple):
    """A kind of thing that is known by its number."""

    noun: str
    lowest: int = 1
    letter: str = ""
    """What may stand before the digits, as in t1."""

    @property
    def _counting(self) -> str:
        return f"{self.noun}s count from {self.lowest}"

    def parse(self, text: str) -> int | None:
        """From such forms as 3866, 3,866, #14 and "call 14:". None if the text is anything else."""
        found = re.fullmatch(
            rf"\s*(?:{self.noun}s?[\s_=]*|{self.letter})#?({_DIGITS})(?:\s+{self.noun}s?)?[,.:;]?\s*",
            text,
            re.IGNORECASE,
        )
        return int(re.sub("[^0-9]", "", found[1])) if found else None

    def integer(self, given: Any) -> int:
        """From an integer or from text, for a caller that checks the range itself."""
        number = _integer(given)
        if isinstance(given, str):
            digits = given.strip().removeprefix("-")
            number = self.parse(digits)
            if number is not None and digits != given.strip():
                number = -number
        if number is None:
            raise UsageError(f"{_shown(given)} is not the number of a {self.noun}; give a whole number, such as 14")
        return number

    def number(self, given: Any) -> int:
        """From an integer or from text. Raises UsageError if it is below the lowest."""
        number = self.integer(given)
        if number < self.lowest:
            raise UsageError(f"there is no {self.noun} {number}; {self._counting}")
        return min(number, _LARGEST)

    def optional(self, given: Any) -> int | None:
        return None if given is None else self.number(given)

    def open_ends(self, text: str) -> tuple[int | None, int | None]:
        """The first and the last of 40, 40-60, "40 to 60", 40- or -60. An end that is left out is None."""
        parts = [part.strip() for part in _RANGE_MARK.split(text)]
        if len(parts) > 2 or not any(parts) or any(self.parse(part) is None for part in parts if part):
            raise UsageError(f"{text!r} is not one range of {self.noun}s; {self._counting}, as in 5 or 5-9")
        first, last = (self.parse(part) for part in (parts[0], parts[-1]))
        if first is not None and last is not None and last < first:
            raise UsageError(
                f"the range {text!r} ends before it starts; {self._counting}, so write it as {last}-{first}"
            )
        return first, last

    def span(self, given: Any) -> tuple[int, int]:
        """The first and the last of a number, a `range`, a pair, or text such as 250-260."""
        match given:
            case str():
                first, last = self.open_ends(given)
                if first is None or last is None:
                    raise UsageError(f"the range {given!r} lacks an end; {self._counting}, so give both, as in 5-9")
            case range(step=1):
                first = given.start
                last = given.stop - 1
            case tuple((start, end)) | list((start, end)):
                first = self.number(start)
                last = self.number(end)
            case _ if _integer(given) is not None:
                first = last = self.number(given)
            case _:
                raise UsageError(f"{_shown(given)} is not one range of {self.noun}s; write it as 5-9")
        if last < first:
            raise UsageError(f"{given!r} holds no {self.noun}s; a range starts with its lower end")
        return self.number(first), self.number(last)

    def spans(self, given: Any) -> list[tuple[int, int]]:
        """From text such as 1,5-9, or from any mix of that, numbers and ranges."""
        if isinstance(given, str):
            return self._listed_spans(given)
        if isinstance(given, range) and given.step == 1:
            return [self.span(given)] if given else []
        if isinstance(given, Iterable) and not isinstance(given, bytes):
            return [span for item in given for span in self.spans(item)]
        return [self.span(given)]

    def _listed_spans(self, text: str) -> list[tuple[int, int]]:
        """A comma separates the items. It groups thousands only where it cannot do that, as in 1,000 or 1,250-1,260."""
        try:
            if not re.search(r"[0-9],0[0-9]{2}(?![0-9])|[A-Za-z]", text):
                return self._items(text)
        except UsageError:
            if not _COMMA_IN_NUMBER.search(text):
                raise
        return self._items(_COMMA_IN_NUMBER.sub("", text))

    def _items(self, text: str) -> list[tuple[int, int]]:
        return [self.span(item) for item in text.strip().removesuffix(",").split(",")]

    def other_reading(self, text: str) -> list[tuple[int, int]] | None:
        """What a list such as 3,866 would mean if its commas grouped thousands, unless that is how it is read."""
        try:
            spans = self._items(_COMMA_IN_NUMBER.sub("", text))
        except UsageError:
            return None
        return None if spans == self._listed_spans(text) else spans


CALL = Counted("call")
FRAME = Counted("frame")
SUBMIT = Counted("submit")
THREAD = Counted("thread", letter="t")
DEVICE = Counted("device", lowest=0)
SHADER = Counted("shader")
LEVEL = Counted("level", lowest=0)
LAYER = Counted("layer", lowest=0)


def without_stage(text: str) -> str:
    """Messages call a shader by its stage, as in "compute shader 12", but its id or name alone says which it is."""
    return re.sub(r"^\s*(?:[a-z-]+ ){1,2}(?=shader [\d#'])", "", text, flags=re.IGNORECASE)


def _shown(given: object) -> str:
    text = repr(given)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _integer(given: Any) -> int | None:
    """Numpy's integers are taken, and True and False are not."""
    try:
        return None if isinstance(given, bool) else operator.index(given)
    except TypeError:
        return None


def positive_count(given: Any, noun: str) -> int:
    """How many of something are wanted. The noun is singular."""
    try:
        return Counted(noun).number(given)
    except UsageError:
        raise UsageError(f"the number of {noun}s cannot be {_shown(given)}; give a whole number, 1 or more") from None


def timeout_seconds(given: Any) -> float:
    """From a number, or from text such as 2.5 or "10 s"."""
    value = given
    if isinstance(given, str):
        value = re.sub(r"\s*(?:s|secs?|seconds?)$", "", _COMMA_IN_NUMBER.sub("", given.strip().lower()))
    try:
        seconds = float(value)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{_shown(given)} is not a timeout; give a number of seconds, such as 2.5") from None
    if not seconds > 0:
        raise UsageError("a timeout must be above 0; leave it out to wait for ever")
    return seconds
