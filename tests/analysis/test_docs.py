import doctest
import os
import re
import shlex
import sys

import bdatrace

from ..building import ROOT
from ..support import cli, environment

LIBRARY = (ROOT / "docs" / "library.md").read_text()


def test_the_library_reference_runs(tmp_path, monkeypatch):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    monkeypatch.chdir(tmp_path)
    for name, value in environment().items():
        if os.environ.get(name) != value:
            monkeypatch.setenv(name, value)
    examples = doctest.DocTestParser().get_doctest(LIBRARY.replace("```", ""), {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert failed == 0 < attempted


def test_the_library_reference_names_the_whole_surface():
    assert [name for name in bdatrace.__all__ if not re.search(rf"`{name}\b", LIBRARY)] == []


def words(text):
    """Without what differs between runs and machines."""
    return re.sub(r"0x\w+|\d+", "N", re.sub(r"llvmpipe \(.*\)", "llvmpipe", " ".join(text.split())))


def steps_after_capture(page, folder):
    """Runs the page's first command, and gives each later one with the output that the page shows."""
    for name in ("samples", "tests"):
        (folder / name).symlink_to(ROOT / name)
    (capture, _), *steps = re.findall(r"    \$ bdatrace (.*)\n((?:    .*\n|\n(?=    ))*)", (ROOT / page).read_text())
    cli(*shlex.split(capture.replace("python", shlex.quote(sys.executable))), cwd=folder)
    return steps


def test_the_concepts_show_real_output(tmp_path):
    steps = steps_after_capture("docs/concepts.md", tmp_path)
    assert len(steps) == 6
    for command, shown in steps:
        assert words(shown).strip(". ") in words(cli(*shlex.split(command), cwd=tmp_path).stdout)


def test_the_walkthrough_runs(tmp_path):
    steps = steps_after_capture("docs/walkthrough.md", tmp_path)
    with bdatrace.open(tmp_path / "crash.bdat") as trace:
        (finding,) = trace.check().findings
    assert len(steps) == 7
    for command, shown in steps:
        command = re.sub(r"0x\w+", hex(finding.address), command).replace("--at 51", f"--at {finding.call}")
        finished = cli(*shlex.split(command), cwd=tmp_path)
        # A fault is reported at the submit or at the wait, whichever the replay had got to.
        wanted = words(shown).removesuffix(" ...").rpartition("a fault at")[2]
        assert wanted in words(finished.stderr + finished.stdout)
