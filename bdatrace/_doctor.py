"""Examines this machine by running a small program alone and under capture."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ._capture import capture
from .formats.paths import native_path
from .formats.reader import TraceFile
from .formats.summary import as_text
from .layer.environment import ADDRESS_LAYER, VALIDATION_LAYER
from .replayer.launch import python_command


def _findings(path: Path) -> dict[str, Any] | None:
    return dict(json.loads(path.read_text())) if path.exists() and path.stat().st_size else None


def _run_surveys() -> tuple[dict[str, Any] | None, dict[str, Any] | None, list[dict[str, Any]]]:
    """What the program saw alone and under capture (None if it crashed), and the devices in its trace."""
    command = python_command("bdatrace.replayer.survey")
    with tempfile.TemporaryDirectory() as folder:
        alone, captured, trace = (Path(folder, name) for name in ("alone", "captured", "survey.bdat"))
        names = [name for name in os.environ.get("VK_INSTANCE_LAYERS", "").split(":") if name != ADDRESS_LAYER]
        subprocess.run([*command, alone], env=os.environ | {"VK_INSTANCE_LAYERS": ":".join(names)}, check=False)
        recorded = TraceFile(trace).summary.devices if capture([*command, captured], trace).traces else []
        return _findings(alone), _findings(captured), recorded


def _device(alone: dict[str, Any], captured: dict[str, Any], recorded: list[dict[str, Any]]) -> dict[str, Any]:
    facts = next((facts for facts in recorded if as_text(facts["name"]) == alone["name"]), {})
    provider = "driver" if alone["capture_replay"] else "address layer" if captured.get("capture_replay") else None
    return {
        **{key: alone[key] for key in ("name", "driver", "api_version", "works", "addresses")},
        "provider": provider,
        "write_tracking": facts.get("write_tracking"),
        "hidden_extensions": facts.get("hidden_extensions", {}),
    }


def _problems(alone: dict[str, Any] | None, devices: list[dict[str, Any]], is_recorded: bool) -> list[str]:
    if alone is None:
        return ["a small Vulkan program crashes here; try one driver at a time, by naming it in VK_ICD_FILENAMES"]
    if not alone["loader"]:
        return ["the Vulkan loader is missing; install libvulkan1"]
    if not any(device["works"] for device in devices):
        return ["no Vulkan device works; install mesa-vulkan-drivers, and check VK_ICD_FILENAMES and VK_DRIVER_FILES"]
    if not is_recorded:
        return ["the capture layer did not record; check VK_LOADER_LAYERS_DISABLE, and run with VK_LOADER_DEBUG=layer"]
    if not any(device["provider"] for device in devices):
        return [
            "nothing provides bufferDeviceAddressCaptureReplay; use a driver that has it, or lavapipe from "
            "mesa-vulkan-drivers, with BDATRACE_ADDRESS_LAYER unset"
        ]
    return []


def examine() -> dict[str, Any]:
    alone, captured, recorded = _run_surveys()
    seen = {device["name"]: device for device in captured["devices"]} if captured else {}
    devices = [
        _device(device, seen.get(device["name"], {}), recorded) for device in (alone["devices"] if alone else [])
    ]
    return {
        "loader": alone and alone["loader"],
        "validation_layer": bool(alone and VALIDATION_LAYER in alone["layers"]),
        "address_layer_folder": native_path("address"),
        "devices": devices,
        "problems": _problems(alone, devices, bool(recorded)),
    }
