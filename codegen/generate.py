"""Runs the generator."""

import json
from pathlib import Path

from vulkan_object import get_vulkan_object

from . import coverage, declarations, encoder, image_formats, requirements, schema, tables
from .model import Api


def _write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text() != text:
        path.write_text(text)


def generate(folder: Path) -> None:
    """Write the generated C, the schema frames, the tables for Python and the coverage report into `folder`."""
    registry = get_vulkan_object()
    api = Api(registry)
    hidden = coverage.hidden_extensions(api)
    files = {
        "vulkan_api.h": declarations.api_header(registry),
        "api_tables.h": tables.tables_header(api),
        "api_tables.c": tables.tables_source(api),
        "api_facts.c": tables.facts_source(api, hidden),
        "api_encoders.c": encoder.encoders_source(api),
        "api_entry_points.c": encoder.entry_points_source(api),
        "coverage.json": json.dumps(coverage.report(api, hidden), indent=1),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        _write_if_changed(folder / name, text)
    (folder / "schema.zst").write_bytes(schema.schema_frames(api))
    (folder / "commands.msgpack").write_bytes(schema.bare_schema(api))
    (folder / "requirements.msgpack").write_bytes(requirements.requirements(registry))
    (folder / "image_formats.msgpack").write_bytes(image_formats.image_formats(registry))
