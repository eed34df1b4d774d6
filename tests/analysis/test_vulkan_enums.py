"""The Vulkan numbers that are written out by hand agree with the registry."""

import re
from enum import IntEnum

import pytest
from vulkan_object import get_vulkan_object

from bdatrace.analysis import api_versions, vulkan_enums

ENUMS = [value for value in vars(vulkan_enums).values() if isinstance(value, type) and IntEnum in value.__bases__]


def registry_values(enum):
    """The values of the registry's type of that name, by their names without `_BIT`, `_KHR` and `_EXT`."""
    registry = get_vulkan_object()
    name = "Vk" + re.sub("Bit$", "FlagBits", enum.__name__)
    types = registry.enums | registry.bitmasks
    found = next(types[name + tag] for tag in ("", "KHR", "EXT") if name + tag in types)
    entries = found.flags if "FlagBits" in name else found.fields
    return {re.sub("(_BIT)?(_KHR|_EXT)?$", "", entry.name): entry.value for entry in entries}


def full_name(member):
    words = re.findall("[A-Z][a-z]+", type(member).__name__.removesuffix("Bit"))
    prefix = [] if words == ["Result"] else [word.upper() for word in words]
    # A name cannot start with a digit, so such a member repeats the last word of its prefix.
    return "_".join(["VK", *prefix, re.sub(rf"^{words[-1].upper()}_(?=\d)", "", member.name)])


@pytest.mark.parametrize("enum", ENUMS)
def test_each_member_has_the_value_that_the_registry_gives_its_name(enum):
    ours = {full_name(member): member.value for member in enum}
    theirs = registry_values(enum)
    assert len(ours) == len(enum.__members__)
    assert ours == {name: theirs.get(name) for name in ours}


def test_the_constants_and_the_packing_of_versions():
    assert get_vulkan_object().constants["VK_QUEUE_FAMILY_IGNORED"].value == vulkan_enums.QUEUE_FAMILY_IGNORED
    assert api_versions.API_VERSION_1_2 == 0x402000
    assert api_versions.api_version_parts(0x4030E6) == (1, 3, 230)
