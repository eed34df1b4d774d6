"""Finds the object that a user means by an id, a debug name, or the words that we printed for it."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from ..formats.arguments import Typed, wrong_argument
from ..formats.errors import UsageError
from ..formats.messages import announce, printable
from ..formats.numbers import Counted, without_stage
from .objects import Allocation, Buffer, Shader

ANY_OBJECT = "object"

_MOST_IDS_LISTED = 8
# The kinds that messages name, each with a pattern for the commands that make one. A pipeline may hold its own shaders.
_MAKERS = {
    "buffer": "vkCreateBuffer$",
    "memory": "vkAllocateMemory",
    "image": "vkCreateImage$|vkGetSwapchainImages",
    "shader": "Shader|Pipelines",
    "pipeline": "Pipelines",
    "acceleration structure": "AccelerationStructure",
}
_NOUNS_OF_ANY_OBJECT = f"object|{'|'.join(_MAKERS)}|Vk[a-z0-9]+?"


def _noun_pattern(noun: str) -> str:
    return f"(?:{_NOUNS_OF_ANY_OBJECT if noun == ANY_OBJECT else noun})"


def _id_in(text: str, noun: str) -> int | None:
    """From 14, #14, "buffer 14", "buffer 14 'rock'", "buffer 'rock' (id 14)", or srcBuffer=#14 as `dump` prints it."""
    if after_name := re.fullmatch(rf"\s*{_noun_pattern(noun)}\s.*\((id \d+)\)[,.:;]?\s*", text, re.I | re.S):
        return Counted("id", lowest=0).parse(after_name[1])
    words = rf"\s*(?:\w+=(?=#)|{_noun_pattern(noun)}[\s_]*)?(.*?)(?:\s'.*',?\s*)?"
    found = re.fullmatch(words, without_stage(text), re.IGNORECASE | re.DOTALL)
    return Counted("id", lowest=0).parse(found[1]) if found else None


def _name_in(text: str, noun: str) -> str:
    """From 'rock', "rock" or buffer 'rock'. Any other text is a name as it stands."""
    found = re.fullmatch(rf"""\s*(?:{_noun_pattern(noun)}\s+)?(['"`])(.*)\1[,.:;]?\s*""", text, re.IGNORECASE | re.S)
    return found[2] if found else text


def makers_of_kind(key: str) -> str | None:
    """If the key starts with a kind, as in "pipeline 13", a pattern for the commands that make such an object."""
    found = re.match(rf"""\s*({"|".join(_MAKERS)})[\s_]*[\d#'"`]""", without_stage(key), re.IGNORECASE)
    return _MAKERS[found[1].lower()] if found else None


def plain_id(key: Any, noun: str) -> int | None:
    """The id of a key that is not text, for which no names are needed. None for text."""
    if isinstance(key, str):
        return None
    if isinstance(key, Buffer | Allocation | Shader):
        return key.id
    try:
        return Counted("id", lowest=0).number(key)
    except UsageError:
        raise wrong_argument(f"the {noun}", key, "an id or a debug name") from None


def find_ids(key: Any, noun: str, names: Mapping[int, str], is_one: Callable[[int], bool]) -> list[int]:
    """The objects that the key stands for: several if they share a name, and none if there is no such object.

    `is_one` says whether an id is that of an object of the wanted kind. A key that is one object's name and another's
    id gets a warning.
    """
    if (object_id := plain_id(key, noun)) is not None:
        return [object_id] if is_one(object_id) else []

    def named(wanted: str) -> list[int]:
        exact = [other for other, name in names.items() if name == wanted and is_one(other)]
        if exact or "\\" not in wanted:
            return exact
        return [other for other, name in names.items() if printable(name) == wanted and is_one(other)]

    by_name = named(key) or named(_name_in(without_stage(key), noun))
    object_id = _id_in(key, noun)
    if object_id is None or not is_one(object_id) or by_name == [object_id]:
        return by_name
    if not by_name:
        return [object_id]
    if isinstance(key, Typed) and key.isdigit():
        announce(f"{key} is read as an id, but is also the name of {noun} {by_name[0]}; for that one, give \"'{key}'\"")
        return [object_id]
    remedy = f"'#{object_id}'" if key.isdigit() else "the number alone"
    announce(f"{key!r} is read as the name of {noun} {by_name[0]}; for {noun} {object_id}, give {remedy}")
    return by_name


def only_id(ids: list[int], key: Any, noun: str) -> int:
    """Of those that `find_ids` gave, which are at least one."""
    if len(ids) > 1:
        listed = ", ".join(map(str, sorted(ids)[:_MOST_IDS_LISTED])) + (", ..." if len(ids) > _MOST_IDS_LISTED else "")
        raise UsageError(f"{len(ids):,} {noun}s are named {key!r}; give an id ({listed})")
    return ids[0]


def key_text(key: Any) -> str:
    """For a message about a key that stands for nothing."""
    return repr(key) if isinstance(key, str) and not (isinstance(key, Typed) and key.isdigit()) else str(key)
