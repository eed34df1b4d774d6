"""Vulkan's packed API versions. They are apart from vulkan_enums.py, which a plain replay is spared loading."""


def make_api_version(major: int, minor: int) -> int:
    return major << 22 | minor << 12


def api_version_parts(version: int) -> tuple[int, int, int]:
    """Unpacks the major, minor and patch numbers."""
    return version >> 22 & 0x7F, version >> 12 & 0x3FF, version & 0xFFF


API_VERSION_1_0 = make_api_version(1, 0)
API_VERSION_1_1 = make_api_version(1, 1)
API_VERSION_1_2 = make_api_version(1, 2)
