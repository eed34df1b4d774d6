"""Installed outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
import vulkan

from .building import ROOT
from .support import environment, workload

NOBODY = 65534


def pip(*arguments):
    # Unoptimised C builds in a third of the time.
    variables = os.environ | {"CFLAGS": "-O0"}
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments)], env=variables, check=True)


@pytest.fixture
def folder():
    """Unlike pytest's own, one that another user can enter."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        yield Path(name)


@pytest.fixture
def repository(folder):
    """The files as they are now, committed or not, in a repository of their own."""
    listing = subprocess.run(
        ["git", "ls-files", "-zco", "--exclude-standard"], cwd=ROOT, check=True, capture_output=True, text=True
    )
    copy = folder / "repository"
    for name in filter(None, listing.stdout.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(ROOT / name):
            shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "test"],
    ):
        subprocess.run(["git", *command], cwd=copy, check=True, capture_output=True)
    return copy


def assert_captures_and_replays(bdatrace, folder, **options):
    bare = environment(HOME=folder, PATH="/nonesuch")
    examined = subprocess.run([*bdatrace, "doctor"], env=bare, capture_output=True, text=True, **options)
    assert (examined.returncode, "its addresses and contents" in examined.stdout) == (0, True), examined
    shutil.copy(workload("hidden")[0], folder)
    shutil.copy(ROOT / "tests" / "programs" / "python_host.py", folder)
    shutil.copytree(Path(vulkan.__file__).parent, folder / "vulkan")
    programs = {"hidden ok": [folder / "workload", "hidden"], "pypy": ["pypy3", folder / "python_host.py"]}
    for greeting, program in programs.items():
        trace = folder / f"{greeting}.bdat"
        for arguments, expected in [
            (["capture", "-o", trace, *program], greeting),
            (["replay", trace], "contents: 1 of 1 matched"),
        ]:
            finished = subprocess.run(
                [*bdatrace, *arguments], env=environment(HOME=folder), capture_output=True, text=True, **options
            )
            assert (finished.returncode, expected in finished.stdout) == (0, True), finished.stderr


def test_from_a_git_url(repository, folder):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip("--python", folder / "venv" / "bin" / "python", "install", f"git+file://{repository}")
    shutil.rmtree(repository)
    assert_captures_and_replays([folder / "venv" / "bin" / "bdatrace"], folder, cwd=folder)


def test_from_a_wheel_into_an_odd_path_as_an_ordinary_user(repository, folder):
    pip("wheel", "--no-deps", "-w", folder, repository)
    shutil.rmtree(repository)
    (wheel,) = folder.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"bdatrace"}
    assert "bdatrace/py.typed" in names
    home = folder / "in stall:é 字"
    pip("--python", "/usr/bin/python3", "install", "--target", home, wheel)
    user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
    assert_captures_and_replays(["/usr/bin/python3", "-m", "bdatrace"], folder, cwd=home, **user)
