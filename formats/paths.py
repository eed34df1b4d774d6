"""Finds the files that the build generates and compiles."""

import os

StrPath = str | os.PathLike[str]

PACKAGE_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def native_path(name: str) -> str:
    return os.path.join(PACKAGE_FOLDER, "_native", name)
