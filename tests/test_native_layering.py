"""No C file depends on itself by way of others, whether through includes or through calls."""

import graphlib
import re
import subprocess

import pytest

from codegen import native

from .building import BUILD


def assert_no_circle(dependencies):
    graphlib.TopologicalSorter(dependencies).prepare()


def symbols(source, *flags):
    compiled = BUILD / "objects" / f"{source.parent.name}_{source.stem}.o"
    return set(subprocess.check_output(["nm", "--extern-only", "-j", *flags, compiled], text=True).split())


def test_the_check_sees_a_circle():
    with pytest.raises(graphlib.CycleError):
        assert_no_circle({"a.c": {"b.c"}, "b.c": {"a.c"}})


def test_includes():
    files = [path for folder in native.SOURCE_FOLDERS for path in (native.PACKAGE / folder).glob("*.[ch]")]
    parts = {}
    for path in files:
        if path.parent.name in ("tracking", "ordering", "stream"):
            included = re.findall(r'#include "(\w+)\.h"', path.read_text())
            parts.setdefault(path.stem, set()).update(name for name in included if name != path.stem)
    assert len(parts) > 15
    assert_no_circle(parts)


@pytest.mark.parametrize(
    "folders", ["layer/tracking layer/ordering layer/stream", "replayer/executor replayer/portable layer/ordering"]
)
def test_calls(folders):
    sources = native.sources(" ".join(f"{folder}/*.c" for folder in folders.split()))
    # The executor's one global is data that every part shares.
    owners = {name: source for source in sources for name in symbols(source, "--defined-only") - {"executor"}}
    callees = {source: {owners[name] for name in symbols(source, "-u") if name in owners} for source in sources}
    assert sum(map(len, callees.values())) > 15
    assert_no_circle(callees)
