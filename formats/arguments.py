"""Checks what the library is given, so that a wrong argument is a UsageError that names it. See also numbers.py."""

import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from .errors import UsageError

Progress = Callable[[int, int], None]


class Typed(str):
    """An id or a name from the command line. An id has to be text there too, so digits are first tried as one."""


def wrong_argument(name: str, given: object, wanted: str) -> UsageError:
    return UsageError(f"{name} must be {wanted}, not {reprlib.repr(given)}")


def either(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}"


def as_path(given: Any, name: str) -> str:
    if not isinstance(given, str | bytes | os.PathLike):
        raise wrong_argument(name, given, "a path" + (", such as its `path`" if hasattr(given, "path") else ""))
    path = os.fsdecode(given)
    if not path or "\0" in path:
        raise wrong_argument(name, path, "the name of a file or folder")
    return path


def as_flag(given: Any, name: str) -> bool:
    """Text is refused, since "no" would count as true."""
    if given is None or isinstance(given, int) or getattr(given, "shape", None) == ():
        return bool(given)
    raise wrong_argument(name, given, "True or False")


def as_choice(given: Any, name: str, choices: Sequence[str]) -> str:
    """The choices are in lower case, and any case is taken."""
    if not isinstance(given, str) or given.strip().lower() not in choices:
        raise wrong_argument(name, given, either(choices))
    return given.strip().lower()


def as_list(given: Any) -> list[Any]:
    """Where several things are wanted, one alone is taken too, and None stands for none."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def as_texts(given: Any, name: str) -> list[str]:
    texts = as_list(given)
    if not all(isinstance(text, str) for text in texts):
        raise wrong_argument(name, given, "text, or a list of texts")
    return texts


def as_progress(given: Progress | None) -> Progress | None:
    if given is not None and not callable(given):
        raise wrong_argument("progress", given, "a function that takes how much is done and the total")
    return given


def as_word(given: Any, name: str) -> str:
    """What can be handed to a new process as an argument or a variable."""
    if not isinstance(given, str | bytes | os.PathLike) or "\0" in os.fsdecode(given):
        raise wrong_argument(name, given, "text with no NUL character")
    return os.fsdecode(given)


def as_environment(given: Any) -> dict[str, str]:
    """None stands for this process's own."""
    if given is None:
        return dict(os.environ)
    if not isinstance(given, Mapping):
        raise wrong_argument("env", given, "a mapping from names to values")
    variables = {as_word(name, "a name in env"): as_word(value, f"env[{name!r}]") for name, value in given.items()}
    for name in variables:
        if not name or "=" in name:
            raise wrong_argument("a name in env", name, "a word with no = in it")
    return variables
