"""Remembers how each acceleration structure came to be, so that it can be built again on any driver."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from ..reading import View, reads, struct_name
from ..vulkan_enums import BuildAccelerationStructureMode, GeometryType, IndexType
from .work import Run, Work

_INSTANCE_SIZE = 64  # VkAccelerationStructureInstanceKHR
_TRANSFORM_SIZE = 48  # VkTransformMatrixKHR
_BOX_SIZE = 24  # VkAabbPositionsKHR
_LARGEST_VERTEX = 32
TO_THE_END = 1 << 64
"""The size of an input that reaches to the end of its buffer."""


@dataclass(eq=False)
class Fill:
    """One execution of a command that fills an acceleration structure: a build, an update or a copy."""

    order: int
    run: Run
    command: str
    arguments: dict[str, Any]
    target: int
    source: int = 0
    is_update: bool = False
    parent: "Fill | None" = None
    """The fill that the source structure held."""
    build: int = 0
    """The `order` of the earliest ancestor, from which this fill descends by updates and copies."""
    children: tuple["Fill", ...] = ()
    """For a top-level structure, the latest fill of each bottom-level structure at that time."""
    is_top_level: bool = False
    inputs: list[tuple[int, int]] = field(default_factory=list)
    """The address and size of each range of memory that the command reads."""
    has_unknown_inputs: bool = False
    """Whether the command may also read any buffer with the usage of a build input."""
    scratch: int = 0


def _geometries(info: View) -> list[View]:
    return list(info.pGeometries or info.ppGeometries)


def _inputs_of(geometry: View, span: View) -> Iterator[tuple[int, int]]:
    """The address and size of each range that a geometry reads. `span` is its build range."""
    primitives = span.primitiveCount
    offset = span.primitiveOffset
    if geometry.geometryType == GeometryType.INSTANCES:
        yield geometry.geometry.instances.data + offset, primitives * _INSTANCE_SIZE
    elif geometry.geometryType == GeometryType.AABBS:
        boxes = geometry.geometry.aabbs
        yield boxes.data + offset, primitives * boxes.stride + _BOX_SIZE
    elif triangles := geometry.geometry.triangles:
        index_size = {IndexType.UINT16: 2, IndexType.UINT32: 4}.get(triangles.indexType)
        vertices = span.firstVertex + (triangles.maxVertex + 1 if index_size else 3 * primitives)
        yield triangles.vertexData + (0 if index_size else offset), vertices * triangles.vertexStride + _LARGEST_VERTEX
        if index_size:
            yield triangles.indexData + offset, 3 * primitives * index_size
        if triangles.transformData:
            yield triangles.transformData + span.transformOffset, _TRANSFORM_SIZE


def _has_known_inputs(geometry: View) -> bool:
    """Whether `_inputs_of` gives all that a build reads for this geometry."""
    if geometry.geometryType == GeometryType.INSTANCES:
        return not geometry.geometry.instances.arrayOfPointers
    is_triangles = geometry.geometryType == GeometryType.TRIANGLES and not geometry.geometry.triangles.pNext
    return is_triangles or geometry.geometryType == GeometryType.AABBS


class Structures:
    def __init__(self, work: Work) -> None:
        self._work = work
        self.fills: dict[int, Fill] = {}
        """The latest fill of each live structure."""
        self.sizes: dict[int, int] = {}
        self._order = count()

    def _shorten_history(self, fill: Fill) -> None:
        """Unlinks an update from the updates before it, since it needs only the build that it descends from."""
        parent = fill.parent
        held = self.fills.get(fill.target)
        if parent and held and held.build == parent.build:
            # Two structures take turns, so the target already holds a descendant of that build.
            fill.source = fill.target
            parent = held
        while parent and parent.is_update and parent.source == parent.target:
            parent = parent.parent
        fill.parent = parent

    def _apply_fill(self, fill: Fill) -> None:
        fill.parent = self.fills.get(fill.source)
        fill.build = fill.parent.build if fill.parent else fill.order
        if fill.is_update:
            self._shorten_history(fill)
        if fill.is_top_level:
            fill.children = tuple(other for other in self.fills.values() if not other.is_top_level)
        fill.is_top_level |= bool(fill.parent and fill.parent.is_top_level)
        self.fills[fill.target] = fill

    def _run_build(self, call: View, index: int, info: View, run: Run) -> None:
        name = struct_name(call)
        is_update = info.mode == BuildAccelerationStructureMode.UPDATE
        arguments = {"infoCount": 1, "pInfos": [info]}
        fill = Fill(next(self._order), run, name, arguments, info.dstAccelerationStructure, is_update=is_update)
        fill.source = info.srcAccelerationStructure if is_update else 0
        fill.scratch = info.scratchData
        geometries = _geometries(info)
        fill.is_top_level = any(geometry.geometryType == GeometryType.INSTANCES for geometry in geometries)
        if "Indirect" in name:
            for rows in ("pIndirectDeviceAddresses", "pIndirectStrides", "ppMaxPrimitiveCounts"):
                arguments[rows] = [getattr(call, rows)[index]]
            fill.inputs.append((call.pIndirectDeviceAddresses[index], TO_THE_END))
            fill.has_unknown_inputs = True
        else:
            spans = call.ppBuildRangeInfos[index]
            arguments["ppBuildRangeInfos"] = [spans]
            for geometry, span in zip(geometries, spans, strict=True):
                fill.inputs += _inputs_of(geometry, span)
            fill.has_unknown_inputs = not all(map(_has_known_inputs, geometries))
        self._apply_fill(fill)

    def _run_copy(self, call: View, run: Run) -> None:
        info = call.pInfo
        name = struct_name(call)
        fill = Fill(next(self._order), run, name, {"pInfo": info}, info.dst)
        if "Memory" in name:
            fill.inputs.append((info.src, TO_THE_END))
        else:
            fill.source = info.src
        self._apply_fill(fill)

    @reads("vkCreateAccelerationStructureKHR")
    def _create(self, _: int, call: View) -> None:
        self.sizes[call.pAccelerationStructure] = call.pCreateInfo.size

    @reads("vkDestroyAccelerationStructureKHR")
    def _destroy(self, _: int, call: View) -> None:
        self.fills.pop(call.accelerationStructure, None)

    @reads("vkCmdBuildAccelerationStructuresKHR", "vkCmdBuildAccelerationStructuresIndirectKHR")
    def _record_builds(self, _: int, call: View) -> None:
        for index, info in enumerate(call.pInfos):
            self._work.add_step(call.commandBuffer, partial(self._run_build, call, index, info))

    @reads("vkCmdCopyAccelerationStructureKHR", "vkCmdCopyMemoryToAccelerationStructureKHR")
    def _record_copy(self, _: int, call: View) -> None:
        self._work.add_step(call.commandBuffer, partial(self._run_copy, call))
