"""The project installs into Pythons other than Debian's, and its commands work there."""

import json
import os
import subprocess
import sys

import pytest

from ..building import BUILD, ROOT
from ..support import assert_proven, run, workload

pytestmark = [pytest.mark.platforms, pytest.mark.timeout(600)]

SAMPLES = ROOT / "samples"


def install(version, folder):
    """Returns the Python of a new environment. The build finds the checkout's object files, and only links them."""
    base = BUILD / "pythons" / version / "bin" / "python"
    assert base.exists(), f"Python {version} is not installed; `make platform-tools` installs it"
    subprocess.run([base, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    python = folder / "venv" / "bin" / "python"
    # Two builds may run at once, and neither is to leave anything in the checkout.
    settings = folder / "setup.cfg"
    settings.write_text(f"[build]\nbuild_base = {folder / 'build'}\n[egg_info]\negg_base = {folder}\n")
    pip = [sys.executable, "-m", "pip", "--quiet", "--python", python]
    subprocess.run([*pip, "install", ROOT], env=os.environ | {"DIST_EXTRA_CONFIG": str(settings)}, check=True)
    return python


@pytest.mark.parametrize("version", ["3.12", "3.14"])
def test_the_commands_work_on(version, tmp_path):
    python = install(version, tmp_path)

    def value_of(expression):
        return run([python, "-c", f"import bdatrace, os, sys; print({expression})"], cwd=tmp_path).stdout.strip()

    def bdatrace(*arguments, status=0):
        finished = run([python.with_name("bdatrace"), *arguments], cwd=tmp_path, PYTHONWARNINGS="default")
        assert finished.returncode == status, finished.stdout + finished.stderr
        assert "Traceback" not in finished.stderr and "Warning: " not in finished.stderr, finished.stderr
        return finished.stdout

    assert value_of("sys.version").startswith(f"{version}.")
    assert value_of("bdatrace.__file__").startswith(str(tmp_path))
    assert value_of("hasattr(os, 'memfd_create')") == "False", "conda-forge's Python no longer lacks this"

    assert json.loads(bdatrace("doctor", "--json"))["problems"] == []
    assert "the sum is 299536" in bdatrace("capture", "-o", "list.bdat", "--", python, SAMPLES / "linked_list.py")
    assert_proven(json.loads(bdatrace("replay", "--json", "list.bdat")))
    bdatrace("check", "list.bdat")
    bdatrace("sanitize", "list.bdat")
    assert "linked_list.comp:" in bdatrace("sanitize", "--", python, SAMPLES / "dangling_pointer.py", status=1)

    bdatrace("capture", "--prove", "all", "-o", "frames.bdat", "--", *workload("next_frame", 2))
    bdatrace("trim", "frames.bdat", "--submits", "3-4", "-o", "cut.bdat")
    assert_proven(json.loads(bdatrace("replay", "--json", "cut.bdat")))
