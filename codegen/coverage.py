"""Decides which extensions are hidden, and reports what the generator could not handle."""

import re
from typing import Any

from . import overrides
from .model import Api, Command, Struct


def _owners(api: Api) -> list[Struct | Command]:
    return [*api.structs.values(), *api.commands.values()]


def _own_reason(extension: Any, unrecordable: dict[str, str]) -> str | None:
    for pattern, reason in overrides.HIDDEN_EXTENSIONS.items():
        if re.fullmatch(pattern, extension.name):
            return reason
    if extension.platform and extension.name != "VK_KHR_portability_subset":
        return "it is provisional" if extension.provisional else "it belongs to another platform"
    return unrecordable.get(extension.name)


def _depends_on(extension: Any, hidden: dict[str, str]) -> bool:
    """Whether hiding `hidden` leaves the extension's requirements unmet."""
    if not extension.depends:
        return False
    condition = re.sub(r"[\w:]+", lambda name: str(name[0] not in hidden), extension.depends)
    return not eval(condition.replace("+", " and ").replace(",", " or "))


def hidden_extensions(api: Api) -> dict[str, str]:
    unrecordable = {
        owner.extensions[0]: f"{owner.name}.{field.name} cannot be recorded: {field.problem}"
        for owner in _owners(api)
        for field in owner.fields
        if field.problem and owner.extensions
    }
    on_device = [extension for extension in api.registry.extensions.values() if extension.device]
    hidden = {extension.name: reason for extension in on_device if (reason := _own_reason(extension, unrecordable))}
    while orphans := [item.name for item in on_device if item.name not in hidden and _depends_on(item, hidden)]:
        hidden |= dict.fromkeys(orphans, "it needs an extension that is hidden")
    return hidden


def report(api: Api, hidden: dict[str, str]) -> dict[str, Any]:
    def visible(owner: Struct | Command) -> bool:
        return not owner.extensions or any(name not in hidden for name in owner.extensions)

    return {
        "registry": api.registry.headerVersionComplete,
        "commands": sorted(api.commands),
        "not_recorded": sorted(overrides.NOT_RECORDED),
        "not_replayed": sorted(name for name, command in api.commands.items() if not command.replayed),
        "structs": len(api.structs),
        "extensions": sorted(name for name in api.registry.extensions if name not in hidden),
        "hidden_extensions": dict(sorted(hidden.items())),
        "unhandled_fields": [
            f"{owner.name}.{field.name}"
            for owner in _owners(api)
            for field in owner.fields
            if field.problem and visible(owner)
        ],
    }
