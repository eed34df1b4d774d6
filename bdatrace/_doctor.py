"""Examines this machine: runs a small program alone, and then captures and replays it on each device."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ._capture import capture
from .formats.descriptors import open_memory_file
from .formats.interruption import cleaned_up_by, uninterrupted
from .formats.paths import native_path
from .formats.reader import TraceFile
from .formats.temporary import temporary_folder
from .layer.environment import ADDRESS_LAYER, CAPTURE_LAYER, with_layers
from .layer.loader_settings import why_shut_out
from .replayer.launch import python_command
from .replayer.parent import replay
from .replayer.survey import PATIENCE_SECONDS
from .tracer.results import CaptureResult

T = TypeVar("T")
Findings = dict[str, Any]

# Ctrl-C reaches this process too, which ends the program.
_IGNORING_CTRL_C = ("/bin/sh", "-c", 'trap "" INT; exec "$@"', "sh")


def _survey(run: Callable[[Sequence[str]], T], *arguments: str) -> tuple[T, Findings | None]:
    """What `run` makes of the program's command, and what the program found if it got to its end."""
    with open(open_memory_file("bdatrace-survey"), "rb") as file:
        os.set_inheritable(file.fileno(), True)
        result = run([*_IGNORING_CTRL_C, *python_command("bdatrace.replayer.survey"), str(file.fileno()), *arguments])
        file.seek(0)
        text = file.read()
    return result, json.loads(text) if text else None


def _run_alone(command: Sequence[str]) -> int:
    names = [name for name in os.environ.get("VK_INSTANCE_LAYERS", "").split(":") if name != ADDRESS_LAYER]
    environment = os.environ | {"VK_INSTANCE_LAYERS": ":".join(names)}
    with contextlib.ExitStack() as stack:
        with uninterrupted():
            program = subprocess.Popen(command, env=environment, close_fds=False, stdout=subprocess.DEVNULL)
            stack.enter_context(cleaned_up_by(program.kill))
        return program.wait()


def _ending(return_code: int) -> str:
    if return_code == -signal.SIGALRM:
        return "hangs"
    if return_code in (-signal.SIGKILL, -signal.SIGTERM):
        return f"was killed from outside, by {signal.Signals(-return_code).name},"
    return "crashes" if return_code < 0 else f"exits with status {return_code}"


def _why_shut_out(layer: str) -> str | None:
    return why_shut_out(layer, with_layers(os.environ, capturing=True), sys.executable)


def _capture_failure(result: CaptureResult, alone: Findings, captured: Findings | None) -> str | None:
    if not result.complete:
        return f"the capture is incomplete: {'; '.join(result.warnings)}"
    if not captured:
        ending = _ending(-result.signal if result.signal else result.exit_status)
        return f"the program {ending} under capture, and works alone"
    if not result.traces:
        advice = "check VK_LOADER_LAYERS_DISABLE, and run with VK_LOADER_DEBUG=layer"
        return f"the capture layer did not record: {_why_shut_out(CAPTURE_LAYER) or advice}"
    if captured["failed_call"]:
        return f"under capture, {captured['failed_call']}; the program works alone"
    if alone["copies"] and not captured["copies"]:
        return "the program computes wrong results under capture; set BDATRACE_WRITE_TRACKING=compare, and report it"
    if not captured["capture_replay"]:
        advice = "use a driver that has it, or lavapipe from mesa-vulkan-drivers, with BDATRACE_ADDRESS_LAYER unset"
        return f"nothing provides bufferDeviceAddressCaptureReplay: {_why_shut_out(ADDRESS_LAYER) or advice}"
    return None


def _replay_failure(trace: str, number: int, has_contents: bool) -> str | None:
    result = replay(trace, gpu=number, timeout=PATIENCE_SECONDS)
    if result.problems:
        return f"the replay failed: {result.problems[0].message}"
    if not result.addresses.checked or (has_contents and not result.contents.checked):
        return "the replay had nothing to compare, so the capture lacks its addresses or contents"
    return None


def _try_device(number: int, alone: Findings) -> dict[str, Any]:
    device = {key: alone[key] for key in ("name", "driver", "api_version", "addresses", "copies")}
    device |= {"works": not alone["failed_call"], "provider": "driver" if alone["capture_replay"] else None}
    device |= {"write_tracking": None, "hidden_extensions": {}}
    if alone["failed_call"]:
        return device | {"failure": f"the device does not work, even without bdatrace: {alone['failed_call']}"}
    with temporary_folder() as folder:
        trace = os.path.join(folder, "trial.bdat")
        result, findings = _survey(lambda command: capture(command, trace), str(number))
        captured = findings["devices"][0] if findings and findings["devices"] else None
        if captured and captured["capture_replay"]:
            device["provider"] = device["provider"] or "address layer"
        if result.traces and result.complete:
            with contextlib.closing(TraceFile(trace)) as file:
                for facts in file.summary.devices:
                    device |= {key: facts[key] for key in ("write_tracking", "hidden_extensions")}
        failure = _capture_failure(result, alone, captured) or _replay_failure(trace, number, alone["copies"])
    return device | {"failure": failure}


def _problems(return_code: int, alone: Findings | None, devices: list[dict[str, Any]]) -> list[str]:
    if alone is None:
        advice = "try one driver at a time, by naming it in VK_ICD_FILENAMES"
        return [f"a small Vulkan program {_ending(return_code)} without bdatrace; {advice}"]
    if not alone["loader"]:
        return ["the Vulkan loader is missing; install libvulkan1"]
    if not any(device["works"] for device in devices):
        return ["no Vulkan device works; install mesa-vulkan-drivers, and check VK_ICD_FILENAMES and VK_DRIVER_FILES"]
    failures = [device["failure"] for device in devices if device["works"]]
    return list(dict.fromkeys(failures)) if all(failures) else []


def examine() -> dict[str, Any]:
    return_code, alone = _survey(_run_alone)
    devices = [_try_device(number, device) for number, device in enumerate(alone["devices"] if alone else [])]
    validation_problem = alone["validation_problem"] if alone else "mend the problem below first"
    return {
        "loader": alone and alone["loader"],
        "validation_layer": not validation_problem,
        "validation_problem": validation_problem,
        "address_layer_folder": native_path("address"),
        "devices": devices,
        "problems": _problems(return_code, alone, devices),
    }
