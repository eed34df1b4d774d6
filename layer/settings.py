"""Checks our environment variables, and spells their values as the layers expect them."""

import re
from collections.abc import Mapping

from ..formats.arguments import either
from ..formats.errors import UsageError

_ON = ("1", "on", "yes", "true")
_OFF = ("0", "off", "no", "false")

# For each variable, the values that are taken, and what the layers are given for each. "" leaves the variable unset.
_CHOICES = {
    "BDATRACE_WRITE_TRACKING": {"kernel": "kernel", "compare": "compare"},
    "BDATRACE_PROVE": {"some": "some", "all": "all"},
    "BDATRACE_EXACT_MAPPINGS": dict.fromkeys(_ON, "1") | dict.fromkeys(_OFF, ""),
    "BDATRACE_ADDRESS_LAYER": dict.fromkeys(_ON, "") | dict.fromkeys(_OFF, "off"),
}
_LISTS = {
    "BDATRACE_ADDRESS_MODE": ("capture", "replay", "lowest"),
    "BDATRACE_ADDRESS_TEST": ("zero-buffer-tokens", "non-coherent", "without-guard-pages", "other-addresses"),
}


def _spelled(name: str, given: str) -> str:
    value = given.strip().lower()
    if not value:
        return ""
    if name in _CHOICES:
        if value not in _CHOICES[name]:
            raise UsageError(f"{name} cannot be {given!r}; set it to {either(list(_CHOICES[name]))}, or unset it")
        return _CHOICES[name][value]
    words = re.findall(r"[^\s,:;]+", value)
    if not set(words) <= set(_LISTS[name]):
        raise UsageError(f"{name} cannot be {given!r}; set it to any of {', '.join(_LISTS[name])}, or unset it")
    return ",".join(words)


def with_checked_settings(environment: Mapping[str, str]) -> dict[str, str]:
    """Raises UsageError for a value that the layers would ignore. An empty value counts as none."""
    checked = dict(environment)
    for name in (*_CHOICES, *_LISTS):
        if value := _spelled(name, checked.pop(name, "")):
            checked[name] = value
    return checked
