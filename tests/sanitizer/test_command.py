"""`bdatrace sanitize` as a user meets it, and what it says of correct programs."""

import json
import shlex

import pytest

import bdatrace
from bdatrace.replayer.options import replay_options
from bdatrace.replayer.parent import run_job
from bdatrace.replayer.protocol import Job, Sanitizing

from ..building import program
from ..gpus import radv
from ..portable.test_devices import TOO_NEW_FOR_VALIDATION
from ..support import api_case, calls_of, cli, environment, read_records, run, sample, workload, write_records
from .scenes import COPY

POINTER_CASES = [
    case for case in run([program("api"), "--list"]).stdout.split() if case.startswith(("pointer_", "ray_"))
]


def test_one_command_goes_from_a_program_to_its_line(tmp_path):
    finished = cli("sanitize", "--", *sample("dangling_pointer"), cwd=tmp_path)
    assert finished.returncode == 1
    assert "16 bytes into buffer 'nodes', whose memory was freed" in finished.stdout
    assert "\n    at linked_list.comp:" in finished.stdout
    assert "covered 1 shader with pointers and 1 submit; not covered: " in finished.stdout.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_json_is_not_mixed_with_what_the_program_prints(scene, trace):
    scene.pipeline(comp=COPY).run("data", "out", 64)
    finished = cli("sanitize", "--json", "-o", trace, "--", *scene.command())
    (finding,) = json.loads(finished.stdout)["findings"]
    assert "the steps are done" in finished.stderr
    assert {"kind", "call", "message", "buffer", "address"} < finding.keys()
    assert bdatrace.open(trace).resolve(finding["address"]).owners[0].buffer.name == "after"
    assert cli("sanitize", trace, "--ignore", "out-of-bounds-pointer:data").returncode == 0


def test_each_of_several_processes_is_named(tmp_path):
    script = "; ".join(shlex.join(map(str, sample(name))) for name in ("linked_list", "dangling_pointer"))
    finished = cli("sanitize", "--", "sh", "-c", script, cwd=tmp_path)
    parts = finished.stdout.split("\nprocess ")[1:]
    assert sorted(("dangling_pointer.py" in part, "\nerror: " in part) for part in parts) == [(False,) * 2, (True,) * 2]


@pytest.mark.parametrize("redirection", [">&-", "| true"])
def test_the_status_stands_if_nobody_reads(redirection, scene):
    trace = scene.pipeline(comp=COPY).run("data", "out", 64).trace()
    finished = cli("sanitize", trace, launcher=["bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "bash"])
    assert (finished.returncode, finished.stderr) == (1, "")


def test_a_label_stays_text(scene):
    scene.pipeline(comp=COPY).then("submit", ["\x1b[2Jwiped\nerror: forged", "main", [0, "out"]])
    output = cli("sanitize", scene.trace()).stdout
    assert "wiped" in output
    assert "\x1b" not in output
    assert "\nerror: forged" not in output


@pytest.mark.parametrize(
    ("arguments", "wording"),
    [
        ([], "give either a trace"),
        (["TRACE", "--", "true"], "give either a trace"),
        (["--", "true"], "nothing to check"),
        (["TRACE", "-o", "other.bdat"], "leave it out"),
        (["TRACE", "--ignore", "dangling"], "no kind of finding"),
        (["TRACE", "--ignore", "null-pointer:nothing"], "has no buffer 'nothing'"),
    ],
)
def test_wrong_usage(arguments, wording, captured):
    finished = cli("sanitize", *(captured(workload("list")) if part == "TRACE" else part for part in arguments))
    assert finished.returncode == 2
    assert wording in finished.stderr


def test_a_trace_that_cannot_run_is_no_pass(captured):
    trace = captured(api_case("mesh_shader"), driver="lavapipe25")
    finished = cli("sanitize", trace, "--json", driver="swiftshader")
    report = json.loads(finished.stdout)
    assert (finished.returncode, report["status"], report["problems"][0]["kind"]) == (5, 5, "no-device")
    assert "needs extension VK_EXT_mesh_shader" in report["coverage"]["not_covered"][0]
    assert "where the replay stopped" in report["coverage"]["not_covered"][-1]


class TestRayTracing:
    @staticmethod
    def with_destruction_moved(trace, target, destroying, ahead_of):
        records = read_records(trace)
        call = calls_of(records, destroying)[-1]
        records[:] = [record for record in records if record is not call]
        records.insert(next(i for i, record in enumerate(records) if record is ahead_of(records)), call)
        return write_records(target, records)

    def test_an_instance_of_a_destroyed_structure(self, captured, trace):
        source = captured(api_case("ray_query"), driver="lavapipe25")
        build = "vkCmdBuildAccelerationStructuresKHR"
        self.with_destruction_moved(source, trace, "vkDestroyAccelerationStructureKHR", lambda r: calls_of(r, build)[1])
        result = bdatrace.sanitize(trace, env=environment("lavapipe25"))
        assert ({finding.kind for finding in result.findings}, result.replay.problems) == ({"destroyed-structure"}, ())
        assert build in result.findings[0].message


@pytest.mark.parametrize(
    "name", ["linked_list", "linked_list_uvec2", "instances", "staging", "debug_channel", "ray_query"]
)
def test_a_sample_raises_no_alarm(name, captured):
    result = bdatrace.sanitize(captured(sample(name), status=1, **radv()), env=environment("lavapipe25"))
    assert (result.findings, result.notes, result.ok, result.coverage.not_covered) == ((), (), True, ())


@pytest.mark.parametrize("case", ["hidden", "reissue", "gated_upload", "large_in_flight", "poll_then_read", "handover"])
def test_a_workload_raises_no_alarm(case, captured):
    assert bdatrace.sanitize(captured(workload(case)), env=environment()).findings == ()


@pytest.mark.parametrize("case", [*POINTER_CASES, "device_generated_commands", "secondary_commands", "shader_objects"])
def test_the_thorough_run_is_valid_and_changes_no_result(case, captured, capfd):
    """A correct program never gets that far by itself."""
    trace = captured(api_case(case), driver="lavapipe25")
    validates = not TOO_NEW_FOR_VALIDATION.search(case)
    job = Job(str(trace), is_portable=True, sanitizing=Sanitizing.THOROUGH, validates=validates)
    status = run_job(job, replay_options(timeout=60, env=environment("lavapipe25"))).status
    assert status["contents_matched"] == status["contents_checked"] > 0
    assert "Validation Error" not in "".join(capfd.readouterr())
