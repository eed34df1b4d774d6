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
"""As the size of an input: up to the end of its buffer."""


@dataclass(eq=False)
class Deed:
    """One execution of a command that fills a structure."""

    order: int
    run: Run
    command: str
    arguments: dict[str, Any]
    target: int
    source: int = 0
    is_update: bool = False
    parent: "Deed | None" = None
    """What filled the source."""
    build: int = 0
    """The order of the deed that its line began with."""
    children: tuple["Deed", ...] = ()
    """For a top-level structure, what filled each of the bottom-level ones that there were."""
    is_top_level: bool = False
    inputs: list[tuple[int, int]] = field(default_factory=list)
    """Addresses and sizes."""
    has_unknown_inputs: bool = False
    """It may read any buffer that has the usage for that."""
    scratch: int = 0


def _geometries(info: View) -> list[View]:
    return list(info.pGeometries or info.ppGeometries)


def _inputs(geometry: View, span: View) -> Iterator[tuple[int, int]]:
    """`span` is a VkAccelerationStructureBuildRangeInfoKHR."""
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


def _is_plain(geometry: View) -> bool:
    """Whether `_inputs` knows all that it reads."""
    if geometry.geometryType == GeometryType.INSTANCES:
        return not geometry.geometry.instances.arrayOfPointers
    is_triangles = geometry.geometryType == GeometryType.TRIANGLES and not geometry.geometry.triangles.pNext
    return is_triangles or geometry.geometryType == GeometryType.AABBS


class Structures:
    def __init__(self, work: Work) -> None:
        self._work = work
        self.deeds: dict[int, Deed] = {}
        """The latest for each live structure."""
        self.sizes: dict[int, int] = {}
        self._order = count()

    def _shorten_history(self, deed: Deed) -> None:
        """An update needs only the build that it descends from, and none of the updates in between."""
        parent = deed.parent
        held = self.deeds.get(deed.target)
        if parent and held and held.build == parent.build:
            # Two structures take turns, so the target already holds a descendant of that build.
            deed.source = deed.target
            parent = held
        while parent and parent.is_update and parent.source == parent.target:
            parent = parent.parent
        deed.parent = parent

    def _perform(self, deed: Deed) -> None:
        deed.parent = self.deeds.get(deed.source)
        deed.build = deed.parent.build if deed.parent else deed.order
        if deed.is_update:
            self._shorten_history(deed)
        if deed.is_top_level:
            deed.children = tuple(other for other in self.deeds.values() if not other.is_top_level)
        deed.is_top_level |= bool(deed.parent and deed.parent.is_top_level)
        self.deeds[deed.target] = deed

    def _build(self, call: View, index: int, info: View, run: Run) -> None:
        name = struct_name(call)
        is_update = info.mode == BuildAccelerationStructureMode.UPDATE
        arguments = {"infoCount": 1, "pInfos": [info]}
        deed = Deed(next(self._order), run, name, arguments, info.dstAccelerationStructure, is_update=is_update)
        deed.source = info.srcAccelerationStructure if is_update else 0
        deed.scratch = info.scratchData
        geometries = _geometries(info)
        deed.is_top_level = any(geometry.geometryType == GeometryType.INSTANCES for geometry in geometries)
        if "Indirect" in name:
            for rows in ("pIndirectDeviceAddresses", "pIndirectStrides", "ppMaxPrimitiveCounts"):
                arguments[rows] = [getattr(call, rows)[index]]
            deed.inputs.append((call.pIndirectDeviceAddresses[index], TO_THE_END))
            deed.has_unknown_inputs = True
        else:
            spans = call.ppBuildRangeInfos[index]
            arguments["ppBuildRangeInfos"] = [spans]
            for geometry, span in zip(geometries, spans, strict=True):
                deed.inputs += _inputs(geometry, span)
            deed.has_unknown_inputs = not all(map(_is_plain, geometries))
        self._perform(deed)

    def _copy(self, call: View, run: Run) -> None:
        info = call.pInfo
        name = struct_name(call)
        deed = Deed(next(self._order), run, name, {"pInfo": info}, info.dst)
        if "Memory" in name:
            deed.inputs.append((info.src, TO_THE_END))
        else:
            deed.source = info.src
        self._perform(deed)

    @reads("vkCreateAccelerationStructureKHR")
    def _create(self, _: int, call: View) -> None:
        self.sizes[call.pAccelerationStructure] = call.pCreateInfo.size

    @reads("vkDestroyAccelerationStructureKHR")
    def _destroy(self, _: int, call: View) -> None:
        self.deeds.pop(call.accelerationStructure, None)

    @reads("vkCmdBuildAccelerationStructuresKHR", "vkCmdBuildAccelerationStructuresIndirectKHR")
    def _record_builds(self, _: int, call: View) -> None:
        for index, info in enumerate(call.pInfos):
            self._work.add_step(call.commandBuffer, partial(self._build, call, index, info))

    @reads("vkCmdCopyAccelerationStructureKHR", "vkCmdCopyMemoryToAccelerationStructureKHR")
    def _record_copy(self, _: int, call: View) -> None:
        self._work.add_step(call.commandBuffer, partial(self._copy, call))
