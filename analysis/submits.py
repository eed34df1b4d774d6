"""Numbers a trace's submits, and finds the one that ran a command. Each vkQueueSubmit or vkQueueSubmit2 counts once."""

from typing import NamedTuple

from ..formats.reader import TraceFile
from .reading import Reader, View, reads

SUBMITS = ("vkQueueSubmit", "vkQueueSubmit2")


def submits_proved_at(file: TraceFile, call: int) -> list[tuple[int, int]]:
    """The number and the call of each submit whose results get their first digests just after this call.

    Empty unless the trace was captured with `--prove all`, which marks each place where all the work so far is proved.
    """
    unproved: list[tuple[int, int]] = []
    count = 0
    for record in file.records(file.schema.indices_of(*SUBMITS), ["proved"]):
        if record.values[0] != "proved":
            count += 1
            unproved += [(count, record.call)] if record.call <= call else []
        elif record.call >= call:
            return unproved
        else:
            unproved.clear()
    return []


def last_submit_between(file: TraceFile, first: int, last: int) -> int:
    """Its call, or `last` if there is none."""
    submits = file.records(file.schema.indices_of(*SUBMITS), spans=[(first, last + 1)])
    return max((record.call for record in submits), default=last)


class RecordedCommand(NamedTuple):
    name: str
    submit: int | None
    """The call of the first submit that ran it, if any did."""


class _FirstSubmit:
    """Follows a command from its command buffer, through those that execute that one, to a submit."""

    def __init__(self, command_buffer: int) -> None:
        self.carriers = {command_buffer}
        self.call: int | None = None

    @reads("vkBeginCommandBuffer", "vkResetCommandBuffer")
    def _start_over(self, _: int, call: View) -> None:
        self.carriers.discard(call.commandBuffer)

    @reads("vkCmdExecuteCommands")
    def _execute(self, _: int, call: View) -> None:
        if not self.carriers.isdisjoint(call.pCommandBuffers):
            self.carriers.add(call.commandBuffer)

    @reads("vkQueueSubmit")
    def _submit(self, number: int, call: View) -> None:
        if any(commands in self.carriers for batch in call.pSubmits for commands in batch.pCommandBuffers):
            self.call = number

    @reads("vkQueueSubmit2")
    def _submit2(self, number: int, call: View) -> None:
        if any(info.commandBuffer in self.carriers for batch in call.pSubmits for info in batch.pCommandBufferInfos):
            self.call = number


def recorded_command(file: TraceFile, call: int) -> RecordedCommand | None:
    """None unless the call puts a command, such as a draw or a dispatch, into a command buffer."""
    names = file.schema.command_names
    commands = [index for index, name in enumerate(names) if name.startswith("vkCmd")]
    record = next(file.records(commands, spans=[(call, call + 1)]), None)
    if record is None:
        return None
    search = _FirstSubmit(record.values[1])
    for _ in Reader(file).feed(search, first_call=call + 1):
        if search.call or not search.carriers:
            break
    return RecordedCommand(names[record.values[0]], search.call)
