"""Reads the numbers that users give."""

import re

from .errors import UsageError


def parse_spans(text: str, noun: str) -> list[range]:
    """From a list such as 1,5-9. The noun is a plural, for the message."""
    spans = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:-\s*([0-9]{1,18})\s*)?", part)
        if not found:
            raise UsageError(f"{part!r} is not a number or a range; {noun} count from 1, as in 5-9")
        first, last = int(found[1]), int(found[2] or found[1])
        if not 1 <= first <= last:
            raise UsageError(
                f"{part!r} holds none; {noun} count from 1, and a range starts with its lower end, as in 5-9"
            )
        spans.append(range(first, last + 1))
    return spans
