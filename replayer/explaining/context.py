"""Looks up the names, objects and places that a message about a replay refers to."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from ...analysis.objects import Allocation, Buffer, label
from ...analysis.trace import Trace
from ...formats.errors import TraceError
from ...formats.reader import TraceFile
from ..protocol import Event, Job
from ..supervisor import Outcome

T = TypeVar("T")


class Context:
    def __init__(self, job: Job, file: TraceFile, trace: Trace, outcome: Outcome) -> None:
        self.job = job
        self.file = file
        self._trace = trace
        self.outcome = outcome
        self.is_readable = True

    def look_up(self, query: Callable[[Trace], T]) -> T | None:
        """Asks the trace, and gives None if it is damaged: a problem is still reported, only with fewer names."""
        with contextlib.suppress(TraceError):
            if self.is_readable:
                return query(self._trace)
        self.is_readable = False
        return None

    def name_of(self, object_id: int) -> str | None:
        return self.look_up(lambda trace: trace.name_of(object_id))

    def label(self, noun: str, object_id: int) -> str:
        name = self.name_of(object_id)
        return label(noun, object_id, name) + ("" if name is None else f" (id {object_id})")

    def buffer(self, buffer_id: int) -> Buffer | None:
        return self.look_up(lambda trace: trace._inventory.buffers.get(buffer_id))

    def allocation(self, memory_id: int | None) -> Allocation | None:
        return self.look_up(lambda trace: next((item for item in trace.allocations if item.id == memory_id), None))

    def place(self, event: Event) -> str:
        """Names the call at which the event happened."""
        names = self.file.schema.command_names
        return f"call {event['call']} ({names[event['command']]})" if event["call"] else "start-up"

    def result_name(self, result: int) -> str:
        return self.file.names.enum("VkResult", result)

    def events(self, kind: str) -> list[Event]:
        return [event for event in self.outcome.events if event["kind"] == kind]

    def describe_address(self, address: int, call: int) -> str:
        """The address, and what it pointed to at this call."""
        owner = self.look_up(lambda trace: trace._addresses.resolve(address, call).describe())
        return f"{address:#x}" + (f", which is {owner}" if owner else "")

    def last_submit_clause(self, event: Event) -> str:
        """Words that can follow `place`, to name the last submit if that is another call."""
        submit = self.outcome.status["last_submit"]
        return f", after the submit at call {submit}" if submit and submit != event["call"] else ""
