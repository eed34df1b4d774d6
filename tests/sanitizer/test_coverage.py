"""Status 0 means that every submit ran, and that every shader which ran was checked."""

import json
import shlex
import signal

import pytest

import bdatrace

from ..gpus import as_gpu
from ..support import calls_of, capture, cli, environment, read_records, tagged, without, workload, write_records
from .scenes import ARGUMENTS, COPY

WHOLE_SCREEN = "void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }"
PULLING = f"{ARGUMENTS}void main() {{ gl_Position = vec4(push.source.w[push.index]); }}"


class TestWithoutVertexStores:
    @staticmethod
    def sanitized(scene):
        return bdatrace.sanitize(scene.trace(), env=environment(**as_gpu("no-vertex-stores")))

    @pytest.mark.parametrize(
        ("sources", "stage"), [({"comp": COPY}, "compute"), ({"vert": WHOLE_SCREEN, "frag": COPY}, "fragment")]
    )
    def test_the_other_stages_are_checked(self, sources, stage, scene):
        (finding,) = self.sanitized(scene.pipeline(**sources).run("data", "out", 64)).findings
        assert (finding.kind, finding.stage) == ("out-of-bounds-pointer", stage)

    def test_a_portable_replay_reports_them_too(self, scene):
        trace = scene.pipeline(comp=COPY).run(0, "out").trace()
        finished = cli("replay", "--portable", trace, **as_gpu("no-vertex-stores"))
        assert (finished.returncode, "the device read from address 0x0" in finished.stderr) == (1, True)

    def test_a_vertex_shader_that_ran_is_no_pass(self, scene):
        trace = scene.pipeline(vert=PULLING, frag="void main() {}").run("data", "out", 64).trace()
        finished = cli("sanitize", trace, **as_gpu("no-vertex-stores"))
        assert finished.returncode == 5
        assert "vertexPipelineStoresAndAtomics; sanitize the trace on another device" in finished.stderr
        assert finished.stdout.startswith("no verdict, since the check is incomplete; ")
        assert "not covered: shader " in finished.stdout

    def test_one_that_only_declares_pointers_does_not_matter(self, scene):
        assert self.sanitized(scene.pipeline(vert=WHOLE_SCREEN, frag=COPY).run("data", "out")).status == 0

    def test_one_that_never_ran_does_not_matter(self, scene):
        scene.pipeline("unused", vert=PULLING, frag="void main() {}").pipeline(comp=COPY).run("data", "out")
        result = self.sanitized(scene)
        assert (result.status, result.coverage.shaders, result.coverage.not_covered) == (0, 1, ())


def test_work_that_the_program_never_lets_run(scene):
    scene.pipeline(comp=COPY).run("data", "out").then("gate").then("submit", ["late", "main", [0, "out"]])
    result = bdatrace.sanitize(scene.then("exit", 0).trace(), env=environment("lavapipe25"), timeout=60)
    assert (result.status, result.findings, result.coverage.submits) == (4, (), 1)
    assert result.coverage.not_covered[0].startswith("1 batch of work, which waits for a semaphore or an event")


def test_work_that_is_held_back_because_two_queues_became_one(captured, trace):
    records = read_records(captured(workload("beside_held_queue"), **as_gpu("queues")))
    signalling = calls_of(records, "vkSignalSemaphore")[0]
    place = next(index for index, record in enumerate(records) if record is signalling)
    result = bdatrace.sanitize(write_records(trace, records[:place]), env=environment(), timeout=60)
    assert result.coverage.not_covered[0].startswith("1 batch of work, which waits")


class TestFailureBeforeAnySubmit:
    @pytest.mark.parametrize("status", [3, -signal.SIGABRT])
    def test_the_program_and_its_trace(self, status, scene, trace):
        finished = cli("sanitize", "-o", trace, "--", *scene.pipeline(comp=COPY).then("exit", status).command())
        assert finished.returncode == 4
        assert "not covered: the program's work, since it failed before its first submit" in finished.stdout
        assert "0 findings" not in finished.stdout
        assert bdatrace.sanitize(trace, env=environment()).status == 4

    def test_a_script_that_fails_after_a_look_at_the_devices(self, scene):
        finished = cli("sanitize", "--json", "--", "sh", "-c", f"{shlex.join(map(str, scene.command()))}; exit 1")
        assert (finished.returncode, json.loads(finished.stdout)["status"]) == (4, 4)


class TestNothingToCheck:
    def test_no_submit(self, scene):
        finished = cli("sanitize", scene.pipeline(comp=COPY).trace())
        assert (finished.returncode, finished.stdout) == (0, "nothing to check: the program submitted no work\n")

    def test_a_shader_with_pointers_that_is_not_used(self, scene):
        finished = cli("sanitize", scene.pipeline("unused", comp=COPY).pipeline(comp="void main() {}").run().trace())
        assert finished.returncode == 0
        assert finished.stdout.startswith("nothing to check: 1 submit ran no shader with pointers; ")


class TestCrashes:
    def test_of_the_program(self, scene):
        scene.pipeline(comp=COPY).run("data", "out").then("exit", -signal.SIGSEGV)
        finished = cli("sanitize", "--", *scene.command())
        assert finished.stdout.startswith("the program was killed by SIGSEGV, but no bad access was found; ")

    def test_of_the_driver(self, scene, trace):
        """The shader's descriptor is never written."""
        shader = "layout(binding = 0) buffer Out { uint word; };\nvoid main() { word = 1; }\n"
        records = read_records(scene.then("bind", "out").pipeline(comp=shader).run().trace())
        records.remove(*calls_of(records, "vkUpdateDescriptorSets"))
        records.remove(*calls_of(records, "vkCmdBindDescriptorSets"))
        finished = cli("sanitize", write_records(trace, records), driver="swiftshader")
        assert (finished.returncode, "the driver crashed" in finished.stderr) == (6, True)
        assert finished.stdout.startswith("no verdict, since the check is incomplete; ")
        assert "and 0 submits; not covered: the submit at call " in finished.stdout


class TestContents:
    def test_they_are_compared(self, captured):
        result = bdatrace.sanitize(captured(workload("list")), env=environment())
        assert result.replay.contents.matched == result.replay.contents.checked > 0
        assert (result.status, result.replay.warnings) == (0, ())

    def test_only_the_first_difference_is_told(self, scene, trace):
        scene.pipeline(comp=COPY).then("write", "data", 0, [1, 2, 3])
        scene.run("data", "out", 0).run("data", "after", 2).run("data", "before", 4)
        records = read_records(capture(trace, scene.command(), flags=["--prove", "all"]))
        second_submit = calls_of(records, "vkQueueSubmit")[1]
        place = next(index for index, record in enumerate(records) if record is second_submit)
        for digest in tagged(records[place:], "digest"):
            digest[-1] ^= 1
        finished = cli("sanitize", write_records(trace, records), "--json")
        report = json.loads(finished.stdout)
        (warning,) = report["warnings"]
        assert (finished.returncode, report["problems"]) == (0, [])
        assert warning.startswith("this run first leaves the captured one here: after call ")
        assert "does not hold what it did at capture" in warning
        assert "is submit 2, at call" in warning
        assert warning in cli("sanitize", trace).stderr

    def test_a_frame_that_differs(self, captured, display, trace):
        records = read_records(captured(["vkcube", "--c", "3"], DISPLAY=display))
        write_records(trace, without(records, calls_of(records, "vkCmdDraw")))
        result = bdatrace.sanitize(trace, env=environment())
        (warning,) = result.replay.warnings
        assert (result.status, result.replay.frames) == (0, (3, 0))
        assert "frame 1 looks different than at capture. From there on" in warning
