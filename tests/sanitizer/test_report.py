"""The report shows what the sanitizer finds, and does not reassure about a program that crashed."""

import bdatrace

from ..analysis.test_report import browse  # noqa: F401
from ..support import cli, environment, workload
from .scenes import COPY


def test_a_finding_has_its_source_line(scene, browse):  # noqa: F811
    trace = scene.pipeline(comp=COPY.replace("index];", "index]; // <b>bold</b>")).run("data", "out", 64).trace()
    page = browse(trace, sanitized=bdatrace.sanitize(trace, env=environment()))
    assert page.texts("findings", ".//code")[0].endswith("push.source.w[push.index]; // <b>bold</b>")
    assert page.text("coverage") == "The sanitizer covered 1 shader with pointers and 1 submit."


def test_the_command_takes_the_option(scene):
    trace, page = scene.pipeline(comp=COPY).run("data", "out", 64).trace(), scene.folder / "page.html"
    assert cli("report", trace, "--sanitize", "-o", page).returncode == 0
    assert "push.source.w[push.index]" in page.read_text()


def test_a_crash_without_a_finding_is_not_called_sound(captured, browse):  # noqa: F811
    verdict = browse(captured(workload("die_segv"), status=139)).text("verdict")
    assert verdict.startswith("The program was killed by signal 11.")
    assert "Nothing wrong" not in verdict
