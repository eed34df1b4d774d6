"""Turns the child's bare findings into messages, with the names and addresses that the trace knows."""

import contextlib
import re
import signal
from collections.abc import Callable, Iterable
from typing import TypeVar

from ..analysis.objects import Allocation, Buffer, label
from ..analysis.submits import submits_proved_at
from ..analysis.trace import Trace
from ..analysis.vulkan_enums import Result
from ..formats.errors import TraceError, UsageError
from ..formats.paths import StrPath
from ..formats.reader import TraceFile
from .protocol import Event, Job
from .results import AddressCheck, Problem
from .supervisor import Outcome

T = TypeVar("T")

# By `Report` in portable/lookup.py.
_VERBS_OF_REPORTS = {1: "read from", 2: "wrote to", 3: "looked for an acceleration structure at"}
_REFUSAL = "VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS"
_LACKS = {
    "VK_ERROR_LAYER_NOT_PRESENT", "VK_ERROR_EXTENSION_NOT_PRESENT", "VK_ERROR_FEATURE_NOT_PRESENT",
    "VK_ERROR_INCOMPATIBLE_DRIVER", "VK_ERROR_FORMAT_NOT_SUPPORTED",
}  # fmt: skip


def buffers_called(path: StrPath, keys: Iterable[int | str]) -> list[Buffer]:
    """Every buffer that has one of these names, or failing that ids."""
    found = []
    with Trace(path) as trace:
        for key in keys:
            matches = [buffer for buffer in trace.buffers if buffer.name == key]
            matches = matches or [buffer for buffer in trace.buffers if str(buffer.id) == str(key)]
            if not matches:
                raise UsageError(f"{trace.path} has no buffer {key!r}; `bdatrace buffers` lists them")
            found += matches
    return found


class _Explainer:
    def __init__(self, job: Job, file: TraceFile, trace: Trace, outcome: Outcome) -> None:
        self._job = job
        self._file = file
        self._trace = trace
        self._outcome = outcome
        self._is_readable = True

    def _look_up(self, query: Callable[[Trace], T]) -> T | None:
        """A finding stands even if the trace is damaged further on."""
        with contextlib.suppress(TraceError):
            if self._is_readable:
                return query(self._trace)
        self._is_readable = False
        return None

    def name_of(self, object_id: int) -> str | None:
        return self._look_up(lambda trace: trace.name_of(object_id))

    def _label(self, noun: str, object_id: int) -> str:
        name = self.name_of(object_id)
        return label(noun, object_id, name) + ("" if name is None else f" (id {object_id})")

    def _buffer(self, buffer_id: int) -> Buffer | None:
        return self._look_up(lambda trace: next((buffer for buffer in trace.buffers if buffer.id == buffer_id), None))

    def _allocation(self, memory_id: int | None) -> Allocation | None:
        return self._look_up(lambda trace: next((item for item in trace.allocations if item.id == memory_id), None))

    def _place(self, event: Event) -> str:
        names = self._file.schema.command_names
        return f"call {event['call']} ({names[event['command']]})" if event["call"] else "start-up"

    def _result_name(self, result: int) -> str:
        return self._file.names.enum("VkResult", result)

    def _events(self, kind: str) -> list[Event]:
        return [event for event in self._outcome.events if event["kind"] == kind]

    def _refusal(self, event: Event) -> str:
        made = self._allocation(event["object"]) or self._buffer(event["object"])
        address = made.address if made else event.get("address")
        wanted = [f"address {address:#x}"] if address else []
        wanted += [f"opaque address {event['opaque_address']:#x}"] if "opaque_address" in event else []
        buffers = self._look_up(lambda trace: trace.buffers) or ()
        tenant = next((f", for {buffer}," for buffer in buffers if buffer.memory == event["object"]), "")
        device = self._events("device")[-1]
        taken = "the range is taken in the replaying process"
        other = "another device or driver than at capture"
        cause = f"{taken}; try again, without preloaded libraries or other layers"
        if not device["is_same"]:
            cause = f"{other} ({device['name']}, against {device['captured_on']}); replay on that one. Or else {taken}"
        answer = self._result_name(event["found"]) if "found" in event else _REFUSAL
        wording = "" if answer == _REFUSAL else f" (which this driver calls {answer})"
        if "size" not in event:
            what = f"{self._label(event['noun'], event['object'])} cannot have its recorded descriptors"
            return f"{_REFUSAL} at {self._place(event)}: {what}. Likely cause: {cause}"
        return (
            f"{_REFUSAL}{wording} at {self._place(event)}: {self._label(event['noun'], event['object'])} "
            f"of {event['size']} bytes{tenant} cannot have {', '.join(wanted) or 'its recorded group handles'}. "
            f"Likely cause: {cause}. With --portable, the replay needs no address to be free"
        )

    def _address(self, event: Event) -> tuple[str, str]:
        buffer = self._buffer(event["object"])
        for misplaced in self._events("misplaced"):
            if buffer and buffer.memory == misplaced["object"]:
                return "invalid-opaque-capture-address", self._refusal(misplaced)
        noun = "buffer" if "Buffer" in self._place(event) else "acceleration structure"
        memory = self._allocation(buffer.memory) if buffer else None
        reason = ""
        if not self._job.uses_opaque_addresses:
            reason = "; that is to be expected with --no-opaque-addresses"
        elif memory and not memory.opaque_address:
            reason = f"; {memory} got no opaque address at capture, so it cannot be put back; use --portable"
        else:
            reason = "; --portable replays it wherever it lies"
        return "address-mismatch", (
            f"{self._place(event)}: {self._label(noun, event['object'])} "
            f"is at {event['found']:#x}, and was at {event['recorded']:#x} at capture{reason}"
        )

    def _contents(self, event: Event) -> str:
        buffer = self._buffer(event["object"])
        if buffer:
            start = event["offset"] - (buffer.offset or 0)
            noun = "buffer"
            where = f"its bytes {start} to {start + event['size'] - 1}"
            remedy = f"--contents warn or --ignore-buffer {buffer.id}"
        else:
            # A digest is of a buffer or of a linear image, and only a readable trace says which.
            noun = "image" if self._is_readable else "buffer or image"
            where = f"bytes {event['offset']} to {event['offset'] + event['size'] - 1} of its memory"
            remedy = "--contents warn"
        is_same = all(device["is_same"] for device in self._events("device"))
        variation = (
            "from run to run, as with an atomic append" if is_same else "between drivers, as floats' rounding does"
        )
        return (
            f"after {self._place(event)}: {self._label(noun, event['object'])} does not hold what it did at capture, "
            f"in {where}.{self._culprit(event)} If a shader varies {variation}, use {remedy}"
        )

    def _culprit(self, event: Event) -> str:
        """For the first mismatch in a trace that was captured with `--prove all`."""
        is_first = event is self._events("contents")[0]
        suspects = self._look_up(lambda _: submits_proved_at(self._file, event["records_of"])) if is_first else None
        if not suspects:
            return ""
        first, first_call = suspects[0]
        last, last_call = suspects[-1]
        if first == last:
            return f" The first submit that went wrong is submit {first}, at call {first_call}."
        span = f"submits {first} to {last}, at calls {first_call} to {last_call}"
        return f" The first submit that went wrong is one of {span}."

    def _frames(self, first: Event) -> str:
        frame = first["frame"]
        window = first["window"]
        later = sorted({event["frame"] for event in self._events("frame")} - {frame})
        others = (
            f", and so do {len(later):,} later frames"
            if later[1:]
            else f", and so does frame {later[0]}"
            if later
            else ""
        )
        return (
            f"{self._place(first)}: frame {frame}{f' of window {window + 1}' if window else ''} looks different than "
            f"at capture{others}. `--screenshots {frame}` writes it out, and `bdatrace report` shows it as captured"
        )

    def _result(self, event: Event) -> tuple[str, str]:
        found = self._result_name(event["found"])
        if event["found"] == Result.ERROR_DEVICE_LOST:
            return "device-lost", f"the device was lost ({found}) at {self._place(event)}{self._last_submit(event)}"
        if event["kind"] == "own-call-failed":
            return "no-device", f"at {self._place(event)}, the replayer's own {event['name']} gave {found}"
        recorded = self._result_name(event["recorded"])
        kind = "no-device" if found in _LACKS else "result-mismatch"
        return kind, f"{self._place(event)} gave {found}, and gave {recorded} at capture"

    def _lack(self, event: Event) -> str:
        if event["origin"] == event["call"]:
            return f"{self._place(event)} {event['text']}; replay on another device"
        origin = self._look_up(lambda trace: next(trace.calls(first=event["origin"])).name) or ""
        made = re.match(r"vk(?:Create|Allocate)(?:Graphics|Compute|RayTracing)?(\w+?)(?:Module|s)?[A-Z]*$", origin)
        noun = re.sub(r"\B(?=[A-Z])", " ", made[1]).lower() if made else "object"
        return (
            f"{self._place(event)} depends on {self._label(noun, event['object'])} from call {event['origin']} "
            f"({origin}), which {event['text']}; replay on another device"
        )

    def _whose(self, address: int, call: int) -> str:
        owner = self._look_up(lambda trace: trace._addresses.resolve(address, call).describe())
        return f"{address:#x}" + (f", which is {owner}" if owner else "")

    def _bad_access(self, event: Event) -> str:
        verb = _VERBS_OF_REPORTS.get(event["report"], "used")
        return (
            f"in the submit at call {event['submit']} or one just before it, the device {verb} address "
            f"{self._whose(event['address'], event['submit'])}. `bdatrace sanitize` finds the line"
        )

    def _last_submit(self, event: Event) -> str:
        submit = self._outcome.status["last_submit"]
        return f", after the submit at call {submit}" if submit and submit != event["call"] else ""

    def _crash(self, event: Event) -> str:
        code = event["return_code"]
        status = self._outcome.status
        cause = f"exit status {code}"
        if code < 0:
            cause = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
        message = f"the driver crashed ({cause}) at {self._place(event)}{self._last_submit(event)}"
        if status["has_fault"]:
            # This fault is the processor's, so its address is exact.
            address = status["fault_address"]
            # A portable replay's addresses are not the trace's.
            whose = f"{address:#x}" if self._job.is_portable else self._whose(address, status["calls"])
            message += f": a fault at address {whose}"
        return message

    def describe(self, event: Event) -> tuple[str, str] | None:
        """The kind of problem and its message, if the event is one."""
        match event["kind"]:
            case "refused":
                return "invalid-opaque-capture-address", self._refusal(event)
            case "address":
                return self._address(event)
            case "group-handles":
                pipeline = self._label("pipeline", event["object"])
                return (
                    "address-mismatch",
                    f"{self._place(event)}: {pipeline} has other shader group handles than at capture",
                )
            case "descriptor":
                subject = f" of {self._label('object', event['object'])}" if event["object"] else ""
                return "address-mismatch", (
                    f"{self._place(event)}: the descriptor{subject} has other bytes than at capture; "
                    "--portable puts the new ones in their place"
                )
            case "descriptor-layout":
                return "no-device", (
                    f"{self._place(event)}: this device's descriptors have other sizes or places in their buffer "
                    "than at capture, or are too short to be found there; replay on a device of the captured kind"
                )
            case "contents":
                return "content-mismatch", self._contents(event)
            case "frame" if event is self._events("frame")[0]:
                return "frame-mismatch", self._frames(event)
            case "unreadable-memory" | "unwritable-memory":
                what = self._label(event.get("noun", "memory"), event["object"])
                return "no-device", (
                    f"after {self._place(event)}, {what} can be reached only through a queue, and that failed: the "
                    "device is out of memory, or each queue has work that waits for the host; choose another call"
                )
            case "uncopyable-image":
                return "no-device", (
                    f"{self._label('image', event['object'])} allows no copies, and would not fit its memory on this "
                    "driver if it did; with --portable it gets memory of its own"
                )
            case "result" | "own-call-failed":
                return self._result(event)
            case "no-command":
                remedy = "replay on another device" if self._job.is_portable else "try --portable"
                return "no-device", f"missing: the device does not have the command of {self._place(event)}; {remedy}"
            case "lack":
                return "no-device", self._lack(event)
            case "bad-access":
                return "bad-access", self._bad_access(event)
            case "stray-address":
                return (
                    "bad-access",
                    f"{self._place(event)} has the address {self._whose(event['recorded'], event['call'])}",
                )
            case "no-instance":
                result = self._result_name(event["found"])
                return "no-device", f"missing: a Vulkan driver (vkCreateInstance gave {result}); see `bdatrace doctor`"
            case "no-device" | "incomplete-trace":
                return event["kind"], event["text"]
            case "damaged":
                return "bad-trace", event["text"]
            case "bad-trace":
                return "bad-trace", str(self._file.malformed(f"{event['text']}, near call {event['call']}"))
            case "crash":
                return "crash", self._crash(event)
            case "own-fault":
                return (
                    "crash",
                    f"the replayer itself failed at {self._place(event)} with {event['text']}; please report it",
                )
            case "hang":
                place = self._place(event) + self._last_submit(event)
                return "hang", f"the driver hung: nothing happened for {event['seconds']:g} s at {place}"
        return None


def explain(job: Job, outcome: Outcome) -> tuple[list[Problem], list[AddressCheck]]:
    with contextlib.closing(TraceFile(job.path)) as file, Trace(job.path) as trace:
        explainer = _Explainer(job, file, trace, outcome)
        described = ((event["call"], explainer.describe(event)) for event in outcome.events)
        problems = [Problem(found[0], call, found[1]) for call, found in described if found]
        checks = [
            AddressCheck(
                event["call"], event["object"], explainer.name_of(event["object"]), event["recorded"], event["found"]
            )
            for event in outcome.events
            if event["kind"] == "address-check"
        ]
    return problems, checks
