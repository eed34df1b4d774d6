"""Random valid programs read what a model says, alone and under capture. Their replays prove it, and miss no write.

MODEL_SEEDS=100-199 chooses other seeds. `python -m tests.model SEED DEVICE` prints a script.
"""

from random import Random

import pytest

import bdatrace
from bdatrace.layer.environment import VALIDATION_LAYER

from .building import program
from .gpus import as_gpu
from .model.generator import DEVICES, generate
from .model.tampering import blank_host_write, remove_device_write
from .repeats import MODEL_SEEDS
from .support import environment, read_records, run, submit_count, write_records

GPU_TRAITS = ("queues", "non-coherent", "device-local", "uncached")
SYNCHRONIZATION_VALIDATION = "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT"
REPLAY_TIMEOUT = 60


def chosen_seeds():
    first, _, last = MODEL_SEEDS.partition("-")
    return range(int(first), int(last or first) + 1)


@pytest.fixture(params=chosen_seeds())
def seed(request):
    return request.param


@pytest.fixture(params=DEVICES)
def device(request):
    return request.param


@pytest.fixture
def model(seed, device):
    return generate(seed, DEVICES[device])


@pytest.fixture
def command(model, seed, device, tmp_path):
    script = tmp_path / "script.txt"
    script.write_text(model.script())
    # Pytest shows this with any failure.
    print(f"seed {seed} for the {device} device: {script}")
    return [program("model"), script]


@pytest.fixture
def device_variables(device):
    return as_gpu(*GPU_TRAITS) if device == "gpu" else {}


def run_validated(command, device_variables):
    layers = filter(None, [VALIDATION_LAYER, device_variables.get("VK_INSTANCE_LAYERS")])
    validation = {"VK_INSTANCE_LAYERS": ":".join(layers), "VK_LAYER_ENABLES": SYNCHRONIZATION_VALIDATION}
    return run(command, **device_variables | validation)


def test_validation_does_speak_of_a_race(device_variables, tmp_path):
    lines = ["open 1", "memory 0 coherent 256", "buffer 0 0 0 256", "commands 0", "begin 0"]
    lines += ["fill 0 0 4 1", "fill 0 0 4 2", "end", "close"]
    script = tmp_path / "race.txt"
    script.write_text("\n".join(lines))
    assert "SYNC-HAZARD-WRITE-AFTER-WRITE" in run_validated([program("model"), script], device_variables).stdout


def test_alone_a_program_is_valid_and_reads_what_the_model_says(model, command, device_variables):
    finished = run_validated(command, device_variables)
    assert finished.returncode == 0, finished.stderr
    # Validation's messages would be among these lines.
    assert finished.stdout.splitlines() == model.expected_output()


def test_a_replay_proves_the_program_and_misses_no_write(
    model, command, seed, device_variables, tracking_and_user, trace
):
    output = trace.with_name("output.txt")
    launcher = tracking_and_user.pop("launcher")
    captured = bdatrace.capture(
        [*launcher, *command, output], trace, env=environment(**device_variables, **tracking_and_user)
    )
    assert captured.status == 0, captured
    assert output.read_text().splitlines() == model.expected_output()

    options = {"env": environment(**device_variables), "timeout": REPLAY_TIMEOUT}
    replayed = bdatrace.replay(trace, **options)
    assert replayed.status == 0, replayed.problems
    assert replayed.contents.matched == replayed.contents.checked > 0
    assert replayed.unproven == 0
    # Plain lavapipe has one queue and one memory type.
    folded = bdatrace.replay(trace, portable=True, env=environment(), timeout=REPLAY_TIMEOUT)
    assert (folded.problems, folded.contents) == ((), replayed.contents)

    for take_out in (remove_device_write, blank_host_write):
        records = read_records(trace)
        line = take_out(model, records, Random(seed))
        tampered = write_records(trace.with_name(f"{take_out.__name__}.bdat"), records)
        replayed = bdatrace.replay(tampered, **options)
        kinds = {problem.kind for problem in replayed.problems}
        assert (replayed.status, kinds) == (1, {"content-mismatch"}), f"{tampered} lacks `{line}`: {replayed}"


def test_a_program_proved_in_full_can_be_cut_anywhere(model, command, seed, device_variables, trace):
    output, cut = trace.with_name("output.txt"), trace.with_name("cut.bdat")
    options = {"env": environment(**device_variables), "timeout": REPLAY_TIMEOUT}
    assert bdatrace.capture([*command, output], trace, prove="all", env=options["env"]).status == 0
    assert output.read_text().splitlines() == model.expected_output()
    last = submit_count(trace)
    bdatrace.trim(trace, cut, submits=(Random(seed).randint(2, last // 2 + 1), last), **options)
    replayed = bdatrace.replay(cut, **options)
    assert (replayed.problems, replayed.unproven) == ((), 0)
    assert replayed.contents.matched > 0
