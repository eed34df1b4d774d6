"""Tells what a user would know a draw, dispatch or trace by: its labels, its pipeline and its shaders."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from ..formats.reader import TraceFile
from ..formats.scanner import LAST_CALL
from ..formats.summary import as_text
from .bound_shaders import BoundShaders
from .objects import label
from .reading import Reader, View, chained, reads, struct_name
from .shaders import PIPELINE_MAKERS, stages_of
from .vulkan_enums import PipelineBindPoint, ShaderStageBit

_DEEPEST_NESTING = 16
_LABELS_NAMED = 6

NameOf = Callable[[int], str | None]


@dataclass(frozen=True, slots=True)
class Work:
    """A command that runs shaders or builds acceleration structures, as one submit ran it."""

    call: int
    command: str
    pipeline: int | None
    shaders: frozenset[int]
    """As `Trace.shaders` numbers them."""
    labels: tuple[str, ...] = ()
    """Outermost first."""

    def describe(self, name_of: NameOf) -> str:
        words = f"{self.command} at call {self.call}"
        if self.labels:
            words += " in " + " > ".join(f"'{text}'" for text in self.labels[-_LABELS_NAMED:])
        return f"{words}, with {label('pipeline', self.pipeline, name_of(self.pipeline))}" if self.pipeline else words


@dataclass
class _Recorded:
    # A string begins a label, None ends one, and a list is a secondary command buffer's.
    items: list["Work | str | list[object] | None"] = field(default_factory=list)
    shaders: BoundShaders = field(default_factory=BoundShaders)


class _Pipelines:
    def __init__(self) -> None:
        self.shaders: dict[int, frozenset[int]] = {}

    @reads(*PIPELINE_MAKERS)
    def _create(self, _: int, call: View) -> None:
        for pipeline, info in zip(call.pPipelines, call.pCreateInfos, strict=False):
            linked = getattr(info, "pLibraryInfo", None) or chained(info, "VkPipelineLibraryCreateInfoKHR")
            inherited = (self.shaders.get(library, ()) for library in (linked.pLibraries if linked else ()))
            self.shaders[pipeline] = frozenset(stage.module or pipeline for stage in stages_of(info)).union(*inherited)


class _BindingFinder:
    def __init__(self) -> None:
        self.pipelines = _Pipelines()
        self.shaders: set[int] = set()

    @reads("vkCmdBindPipeline")
    def _bind_pipeline(self, _: int, call: View) -> None:
        self.shaders |= self.pipelines.shaders.get(call.pipeline, frozenset())

    @reads("vkCmdBindShadersEXT")
    def _bind_shaders(self, _: int, call: View) -> None:
        self.shaders.update(call.pShaders)


class _WorkFinder:
    def __init__(self, submits: Container[int]) -> None:
        self._submits = submits
        self.pipelines = _Pipelines()
        self._recorded: dict[int, _Recorded] = defaultdict(_Recorded)
        self._queue_labels: dict[int, list[str]] = defaultdict(list)
        # A label may begin in one command buffer and end in a later one on the same queue.
        self._open_labels: dict[int, list[str]] = defaultdict(list)
        self.found: dict[int, list[Work]] = {}

    @reads("vkBeginCommandBuffer")
    def _begin(self, _: int, call: View) -> None:
        self._recorded[call.commandBuffer] = _Recorded()

    @reads("vkFreeCommandBuffers")
    def _free(self, _: int, call: View) -> None:
        for freed in call.pCommandBuffers:
            self._recorded.pop(freed, None)

    @reads("vkCmdBeginDebugUtilsLabelEXT", "vkCmdDebugMarkerBeginEXT")
    def _begin_label(self, _: int, call: View) -> None:
        text = call.pLabelInfo.pLabelName if hasattr(call, "pLabelInfo") else call.pMarkerInfo.pMarkerName
        self._recorded[call.commandBuffer].items.append(as_text(text or ""))

    @reads("vkCmdEndDebugUtilsLabelEXT", "vkCmdDebugMarkerEndEXT")
    def _end_label(self, _: int, call: View) -> None:
        self._recorded[call.commandBuffer].items.append(None)

    @reads("vkQueueBeginDebugUtilsLabelEXT")
    def _begin_queue_label(self, _: int, call: View) -> None:
        self._queue_labels[call.queue].append(as_text(call.pLabelInfo.pLabelName or ""))

    @reads("vkQueueEndDebugUtilsLabelEXT")
    def _end_queue_label(self, _: int, call: View) -> None:
        del self._queue_labels[call.queue][-1:]

    @reads("vkCmdExecuteCommands")
    def _execute(self, _: int, call: View) -> None:
        self._recorded[call.commandBuffer].items.extend(list(self._recorded[key].items) for key in call.pCommandBuffers)

    @reads("vkCmdBindPipeline")
    def _bind_pipeline(self, _: int, call: View) -> None:
        self._recorded[call.commandBuffer].shaders.bind_pipeline(call)

    @reads("vkCmdBindShadersEXT")
    def _bind_shaders(self, _: int, call: View) -> None:
        self._recorded[call.commandBuffer].shaders.bind_objects(call)

    def _add_work(self, number: int, call: View, bind_point: int) -> None:
        recorded = self._recorded[call.commandBuffer]
        if pipeline := recorded.shaders.pipelines.get(bind_point):
            shaders = self.pipelines.shaders.get(pipeline, frozenset())
        else:
            shaders = frozenset(recorded.shaders.objects(bind_point))
        recorded.items.append(Work(number, struct_name(call), pipeline, shaders))

    @reads("vkCmdDraw*")
    def _draw(self, number: int, call: View) -> None:
        self._add_work(number, call, PipelineBindPoint.GRAPHICS)

    @reads("vkCmdDispatch*")
    def _dispatch(self, number: int, call: View) -> None:
        self._add_work(number, call, PipelineBindPoint.COMPUTE)

    @reads("vkCmdTraceRays*")
    def _trace_rays(self, number: int, call: View) -> None:
        self._add_work(number, call, PipelineBindPoint.RAY_TRACING)

    @reads("vkCmdExecuteGeneratedCommandsEXT")
    def _generate(self, number: int, call: View) -> None:
        is_compute = call.pGeneratedCommandsInfo.shaderStages & ShaderStageBit.COMPUTE
        self._add_work(number, call, PipelineBindPoint.COMPUTE if is_compute else PipelineBindPoint.GRAPHICS)

    @reads("vkCmdBuildAccelerationStructuresKHR")
    def _build(self, number: int, call: View) -> None:
        self._recorded[call.commandBuffer].items.append(Work(number, struct_name(call), None, frozenset()))

    def _run(self, items: Collection[object], queue: int, depth: int = 0) -> Iterator[Work]:
        labels = self._open_labels[queue]
        for item in items:
            if isinstance(item, Work):
                yield replace(item, labels=(*self._queue_labels[queue], *labels))
            elif isinstance(item, str):
                labels.append(item)
            elif isinstance(item, list) and depth < _DEEPEST_NESTING:
                yield from self._run(item, queue, depth + 1)
            elif item is None:
                del labels[-1:]

    @reads("vkQueueSubmit", "vkQueueSubmit2")
    def _submit(self, number: int, call: View) -> None:
        for batch in call.pSubmits:
            is_first_form = hasattr(batch, "pCommandBuffers")
            for key in batch.pCommandBuffers if is_first_form else (i.commandBuffer for i in batch.pCommandBufferInfos):
                items = self._recorded[key].items
                if number in self._submits:
                    self.found.setdefault(number, []).extend(self._run(items, call.queue))
                else:
                    list(self._run([item for item in items if not isinstance(item, Work)], call.queue))


def work_of_submits(file: TraceFile, submits: Collection[int]) -> dict[int, list[Work]]:
    """The commands of each of these submits, in their order. Call it inside `guarded`."""
    finder, last = _WorkFinder(submits), max(submits, default=0)
    for record in Reader(file).feed(finder.pipelines, finder):
        if record.call > last:
            break
    return finder.found


def _chooses_shaders_on_device(file: TraceFile) -> bool:
    return "vkCreateIndirectExecutionSetEXT" in file.summary.commands


def may_bind_any(file: TraceFile, shaders: set[int]) -> bool:
    """Whether a command binds one of these. It is much quicker than `those_that_may_run`. Call it inside `guarded`."""
    if not shaders or _chooses_shaders_on_device(file):
        return bool(shaders)
    finder = _BindingFinder()
    for _ in Reader(file).feed(finder.pipelines, finder):
        if not shaders.isdisjoint(finder.shaders):
            break
    return not shaders.isdisjoint(finder.shaders)


def those_that_may_run(file: TraceFile, shaders: set[int]) -> set[int]:
    """Those of these shaders that a submitted command uses. Call it inside `guarded`."""
    if not shaders or _chooses_shaders_on_device(file):
        return shaders
    finder = _WorkFinder(range(LAST_CALL))
    unused = set(shaders)
    # The last step comes once the last record has been read.
    for _ in chain(Reader(file).feed(finder.pipelines, finder), [None]):
        if finder.found:
            unused.difference_update(*(work.shaders for work in finder.found.popitem()[1]))
        if not unused:
            break
    return shaders - unused
