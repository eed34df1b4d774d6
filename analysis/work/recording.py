"""Turns the commands that are recorded into command buffers into steps."""

from collections import defaultdict
from collections.abc import Iterator
from operator import index

from ..bound_shaders import BoundShaders, bind_points_of
from ..reading import View, reads, struct_name
from ..vulkan_enums import IndexType, PipelineBindPoint
from .descriptors import NO_LAYOUT, Descriptors, DescriptorSet, spliced
from .pipelines import Pipelines, ShaderGroups, Stage
from .steps import (
    WHOLE_SIZE,
    Arguments,
    BoundSet,
    Build,
    Copy,
    Execute,
    Fill,
    Instances,
    Launch,
    Overwrite,
    Signal,
    Step,
    Table,
    Update,
    Wait,
)

_LARGEST_PUSH = 1 << 16
_COUNTS = (
    "groupCountX",
    "groupCountY",
    "groupCountZ",
    "vertexCount",
    "indexCount",
    "instanceCount",
    "drawCount",
    "width",
    "height",
    "depth",
)
_SHADER_TABLES = tuple(f"p{kind}ShaderBindingTable" for kind in ("Raygen", "Miss", "Hit", "Callable"))


class _BindPoint:
    """What is bound at one bind point. Launches share these values, so they are replaced and never changed."""

    def __init__(self) -> None:
        self.stages: tuple[Stage, ...] = ()
        self.groups: ShaderGroups | None = None
        self.push_constants = b""
        self.sets: dict[int, BoundSet] = {}


class CommandBuffer:
    def __init__(self, device: int = 0) -> None:
        self.device = device
        self.steps: list[Step] = []
        self.shaders = BoundShaders()
        self.points: dict[int, _BindPoint] = defaultdict(_BindPoint)


def _build_inputs(info: View, ranges: list[list[int]] | None) -> Iterator[tuple[str, int]]:
    yield "scratchData", info.scratchData
    for number, geometry in enumerate(info.pGeometries or info.ppGeometries):
        if not ranges or not ranges[number][0]:
            continue
        if triangles := geometry.geometry.triangles:
            yield "vertexData", triangles.vertexData
            yield "indexData", 0 if triangles.indexType == IndexType.NONE else triangles.indexData
            yield "transformData", triangles.transformData
        for name in ("aabbs", "instances"):
            if shapes := getattr(geometry.geometry, name):
                yield f"{name}.data", shapes.data


def _instances(info: View, ranges: list[list[int]] | None) -> Iterator[Instances]:
    for geometry, (count, offset, *_) in zip(info.pGeometries or info.ppGeometries, ranges or (), strict=False):
        if (instances := geometry.geometry.instances) and instances.data and count:
            yield Instances(index(instances.data + offset), index(count), bool(instances.arrayOfPointers))


class Recording:
    def __init__(self, pipelines: Pipelines, descriptors: Descriptors) -> None:
        self._pipelines, self._descriptors = pipelines, descriptors
        self.buffers: dict[int, CommandBuffer] = defaultdict(CommandBuffer)
        self._pools: dict[int, set[int]] = defaultdict(set)
        self._counts: dict[type[View], list[str]] = {}

    def _add(self, call: View, step: Step) -> None:
        self.buffers[call.commandBuffer].steps.append(step)

    def _point(self, call: View, bind_point: int) -> _BindPoint:
        return self.buffers[call.commandBuffer].points[bind_point]

    @reads("vkAllocateCommandBuffers")
    def _allocate(self, _: int, call: View) -> None:
        self._pools[call.pAllocateInfo.commandPool].update(call.pCommandBuffers)
        self.buffers.update((made, CommandBuffer(call.device)) for made in call.pCommandBuffers)

    @reads("vkFreeCommandBuffers")
    def _free(self, _: int, call: View) -> None:
        for freed in call.pCommandBuffers:
            self.buffers.pop(freed, None)
            self._pools[call.commandPool].discard(freed)

    @reads("vkDestroyCommandPool")
    def _destroy_pool(self, _: int, call: View) -> None:
        for freed in self._pools.pop(call.commandPool, ()):
            self.buffers.pop(freed, None)

    @reads("vkBeginCommandBuffer")
    def _begin(self, _: int, call: View) -> None:
        self.buffers[call.commandBuffer] = CommandBuffer(self.buffers[call.commandBuffer].device)

    @reads("vkCmdExecuteCommands")
    def _execute(self, _: int, call: View) -> None:
        for secondary in call.pCommandBuffers:
            self._add(call, Execute(self.buffers[secondary].steps))

    @reads("vkCmdBindPipeline")
    def _bind_pipeline(self, _: int, call: View) -> None:
        buffer = self.buffers[call.commandBuffer]
        buffer.shaders.bind_pipeline(call)
        point = buffer.points[call.pipelineBindPoint]
        point.stages = self._pipelines.stages.get(call.pipeline, ())
        point.groups = self._pipelines.groups.get(call.pipeline)

    @reads("vkCmdBindShadersEXT")
    def _bind_shaders(self, _: int, call: View) -> None:
        buffer = self.buffers[call.commandBuffer]
        for bind_point in buffer.shaders.bind_objects(call):
            stages = (self._pipelines.stages.get(shader, ()) for shader in buffer.shaders.objects(bind_point))
            buffer.points[bind_point].stages = sum(stages, ())

    @reads("vkCmdPushConstants", "vkCmdPushConstants2")
    def _push_constants(self, _: int, call: View) -> None:
        info = getattr(call, "pPushConstantsInfo", call)
        for bind_point in bind_points_of(info.stageFlags) if info.offset < _LARGEST_PUSH else ():
            point = self._point(call, bind_point)
            point.push_constants = spliced(point.push_constants, info.offset, info.pValues[:_LARGEST_PUSH])

    def _points_of(self, call: View, info: View) -> list[_BindPoint]:
        """The bind points that a command affects. Its original form names one, and its form with a 2 names stages."""
        chosen = [call.pipelineBindPoint] if info is call else bind_points_of(info.stageFlags)
        return [self._point(call, bind_point) for bind_point in chosen]

    @reads("vkCmdBindDescriptorSets", "vkCmdBindDescriptorSets2")
    def _bind_sets(self, _: int, call: View) -> None:
        info = getattr(call, "pBindDescriptorSetsInfo", call)
        bound, used = {}, 0
        for number, set_id in enumerate(info.pDescriptorSets, info.firstSet):
            if descriptors := self._descriptors.sets.get(set_id):
                count = descriptors.layout.dynamic_count
                bound[number] = BoundSet(descriptors, tuple(info.pDynamicOffsets[used : used + count]))
                used += count
        for point in self._points_of(call, info):
            point.sets = point.sets | bound

    def _pushed_set(self, point: _BindPoint, info: View) -> DescriptorSet:
        layouts = self._descriptors.pipeline_layouts.get(info.layout, [])
        layout = layouts[info.set] if info.set < len(layouts) else NO_LAYOUT
        earlier = point.sets.get(info.set)
        pushed = earlier.descriptors.copy() if earlier else DescriptorSet(layout)
        pushed.layout = layout
        point.sets = point.sets | {info.set: BoundSet(pushed, ())}
        return pushed

    @reads("vkCmdPushDescriptorSet", "vkCmdPushDescriptorSet2")
    def _push_set(self, _: int, call: View) -> None:
        info = getattr(call, "pPushDescriptorSetInfo", call)
        for point in self._points_of(call, info):
            pushed = self._pushed_set(point, info)
            for write in info.pDescriptorWrites:
                pushed.write(write)

    @reads("vkCmdPushDescriptorSetWithTemplate", "vkCmdPushDescriptorSetWithTemplate2")
    def _push_set_by_template(self, _: int, call: View) -> None:
        info = getattr(call, "pPushDescriptorSetWithTemplateInfo", call)
        if template := self._descriptors.templates.get(info.descriptorUpdateTemplate):
            self._pushed_set(self._point(call, template.pipelineBindPoint), info).write_template(template, info.pData)

    def _launch(self, number: int, call: View, bind_point: int, tables: tuple[Table, ...] = ()) -> None:
        kind = type(call)
        if kind not in self._counts:
            self._counts[kind] = [name for name in _COUNTS if hasattr(kind, name)]
        buffer = self.buffers[call.commandBuffer]
        point = buffer.points[bind_point]
        if not point.stages or not all(getattr(call, name) for name in self._counts[kind]):
            return
        launch = Launch(
            number,
            struct_name(call),
            buffer.device,
            point.stages,
            point.push_constants,
            point.sets,
            tables,
            point.groups,
        )
        if not (buffer.steps and isinstance(last := buffer.steps[-1], Launch) and last[2:] == launch[2:]):
            buffer.steps.append(launch)

    @reads("vkCmdDraw*")
    def _draw(self, number: int, call: View) -> None:
        self._launch(number, call, PipelineBindPoint.GRAPHICS)

    @reads("vkCmdDispatch", "vkCmdDispatchBase", "vkCmdDispatchIndirect*")
    def _dispatch(self, number: int, call: View) -> None:
        self._launch(number, call, PipelineBindPoint.COMPUTE)

    def _add_arguments(self, number: int, call: View, addresses: list[tuple[str, int]]) -> None:
        given = [(name, index(address)) for name, address in addresses if address]
        self._add(call, Arguments(number, struct_name(call), self.buffers[call.commandBuffer].device, given))

    @reads("vkCmdTraceRays*KHR")
    def _trace_rays(self, number: int, call: View) -> None:
        tables = [(name, getattr(call, name, None)) for name in _SHADER_TABLES]
        addresses = [(name, table.deviceAddress) for name, table in tables if table and table.size]
        addresses.append(("indirectDeviceAddress", getattr(call, "indirectDeviceAddress", 0)))
        self._add_arguments(number, call, addresses)
        regions = tuple(
            Table(table.deviceAddress, table.stride, table.size, name == _SHADER_TABLES[0])
            for name, table in tables
            if table and table.size
        )
        self._launch(number, call, PipelineBindPoint.RAY_TRACING, regions)

    @reads("vkCmdBuildAccelerationStructuresKHR")
    def _build(self, number: int, call: View) -> None:
        for info, ranges in zip(call.pInfos, call.ppBuildRangeInfos, strict=False):
            self._add_arguments(number, call, list(_build_inputs(info, ranges)))
            self._add_build(number, call, info.dstAccelerationStructure, instances=tuple(_instances(info, ranges)))

    def _add_build(
        self, number: int, call: View, structure: int, source: int = 0, instances: tuple[Instances, ...] = ()
    ) -> None:
        device = self.buffers[call.commandBuffer].device
        self._add(call, Build(number, struct_name(call), device, structure, source, instances))

    @reads("vkCmdBuildAccelerationStructuresIndirectKHR")
    def _build_indirectly(self, number: int, call: View) -> None:
        for info in call.pInfos:
            self._add_build(number, call, info.dstAccelerationStructure)

    @reads("vkCmdCopyAccelerationStructureKHR")
    def _copy_structure(self, number: int, call: View) -> None:
        self._add_build(number, call, call.pInfo.dst, call.pInfo.src)

    @reads("vkCmdCopyMemoryToAccelerationStructureKHR")
    def _load_structure(self, number: int, call: View) -> None:
        self._add_build(number, call, call.pInfo.dst)

    @reads("vkCmdCopyBuffer", "vkCmdCopyBuffer2")
    def _copy(self, _: int, call: View) -> None:
        info = getattr(call, "pCopyBufferInfo", call)
        for region in info.pRegions:
            self._add(call, Copy(info.srcBuffer, region.srcOffset, info.dstBuffer, region.dstOffset, region.size))

    @reads("vkCmdUpdateBuffer")
    def _update(self, _: int, call: View) -> None:
        self._add(call, Update(call.dstBuffer, call.dstOffset, call.pData))

    @reads("vkCmdFillBuffer")
    def _fill(self, _: int, call: View) -> None:
        self._add(call, Fill(call.dstBuffer, call.dstOffset, call.size, call.data))

    @reads("vkCmdCopyImageToBuffer", "vkCmdCopyImageToBuffer2")
    def _copy_image(self, _: int, call: View) -> None:
        info = getattr(call, "pCopyImageToBufferInfo", call)
        self._add(call, Overwrite(info.dstBuffer, min(region.bufferOffset for region in info.pRegions), WHOLE_SIZE))

    @reads("vkCmdCopyQueryPoolResults")
    def _copy_queries(self, _: int, call: View) -> None:
        self._add(call, Overwrite(call.dstBuffer, call.dstOffset, max(call.queryCount * call.stride, 8)))

    @reads("vkCmdBindTransformFeedbackBuffersEXT")
    def _bind_feedback(self, _: int, call: View) -> None:
        for buffer, offset in zip(call.pBuffers, call.pOffsets, strict=False):
            self._add(call, Overwrite(buffer, offset, WHOLE_SIZE))

    @reads("vkCmdSetEvent", "vkCmdSetEvent2")
    def _set_event(self, _: int, call: View) -> None:
        self._add(call, Signal(call.event, 1))

    @reads("vkCmdResetEvent", "vkCmdResetEvent2")
    def _reset_event(self, _: int, call: View) -> None:
        self._add(call, Signal(call.event, 0))

    @reads("vkCmdWaitEvents", "vkCmdWaitEvents2")
    def _wait_for_events(self, _: int, call: View) -> None:
        for event in call.pEvents:
            self._add(call, Wait(event, 1))
