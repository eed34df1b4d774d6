"""A replacement shader that is not whole never reaches the driver."""

import pytest

import bdatrace

from ..support import cli, workload


@pytest.mark.parametrize("damage", [lambda code: code[:-4], lambda code: code + b"\n"], ids=["cut", "odd size"])
def test_a_damaged_replacement_is_refused(damage, captured, tmp_path):
    trace, file = captured(workload("list")), tmp_path / "damaged.spv"
    with bdatrace.open(trace) as opened:
        (shader,) = opened.shaders()
    file.write_bytes(damage(shader.code))
    replayed = cli("replay", trace, "--replace-shader", f"{shader.id}={file}")
    assert replayed.returncode == 2
    assert "damaged.spv is cut short or damaged" in replayed.stderr
