"""How a sample ends: status 0 when its result is right, 1 when it is wrong, 77 when it cannot run here."""

import sys
from collections.abc import Sequence
from typing import NoReturn

SKIPPED = 77


def skip(reason: str) -> NoReturn:
    print(f"skipped: {reason}", file=sys.stderr)
    sys.exit(SKIPPED)


def expect_equal(what: str, actual: Sequence[object], expected: Sequence[object]) -> None:
    for index, (found, wanted) in enumerate(zip(actual, expected, strict=True)):
        if found != wanted:
            sys.exit(f"wrong result: {what} {index} is {found}, expected {wanted}")
