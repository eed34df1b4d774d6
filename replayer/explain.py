"""Turns the bare events of the replaying child into messages, with the names and addresses that the trace knows."""

import contextlib

from ..analysis.trace import Trace
from ..formats.memory_limit import with_memory_limit
from ..formats.reader import TraceFile
from .explaining import failures, mismatches
from .explaining.context import Context
from .protocol import Event, Job
from .results import AddressCheck, Problem
from .supervisor import Outcome


def _describe(context: Context, event: Event) -> tuple[str, str] | None:
    """The kind of problem and its message, if the event is one."""
    match event["kind"]:
        case "refused":
            return "invalid-opaque-capture-address", mismatches.refused_address(context, event)
        case "address":
            return mismatches.moved_address(context, event)
        case "group-handles":
            pipeline = context.label("pipeline", event["object"])
            return (
                "address-mismatch",
                f"{context.place(event)}: {pipeline} has other shader group handles than at capture",
            )
        case "descriptor":
            subject = f" of {context.label('object', event['object'])}" if event["object"] else ""
            return "address-mismatch", (
                f"{context.place(event)}: the descriptor{subject} has other bytes than at capture; "
                "--portable puts the new ones in their place"
            )
        case "descriptor-layout":
            return "no-device", (
                f"{context.place(event)}: this device's descriptors have other sizes or places in their buffer "
                "than at capture; replay on a device of the captured kind"
            )
        case "short-descriptor":
            return "no-device", (
                f"{context.place(event)}: the descriptor came out otherwise than at capture, and its {event['found']} "
                "bytes are too few to be told from other data and replaced; replay the whole trace on the captured "
                "driver without --portable, or capture on a driver with longer descriptors, such as lavapipe 25"
            )
        case "contents":
            return "content-mismatch", mismatches.changed_contents(context, event)
        case "frame" if event is context.events("frame")[0]:
            return "frame-mismatch", mismatches.changed_frames(context, event)
        case "unreadable-memory" | "unwritable-memory":
            what = context.label(event.get("noun", "memory"), event["object"])
            return "no-device", (
                f"after {context.place(event)}, {what} can be reached only through a queue, and that failed: the "
                "device is out of memory, or each queue has work that waits for the host; choose another call"
            )
        case "uncopyable-image":
            return "no-device", (
                f"{context.label('image', event['object'])} allows no copies, and would not fit its memory on this "
                "driver if it did; with --portable it gets memory of its own"
            )
        case "result" | "own-call-failed":
            return failures.wrong_result(context, event)
        case "no-command":
            remedy = "replay on another device" if context.job.is_portable else "try --portable"
            return "no-device", f"missing: the device does not have the command of {context.place(event)}; {remedy}"
        case "lack":
            return "no-device", failures.missing_capability(context, event)
        case "bad-access":
            return "bad-access", failures.bad_access(context, event)
        case "stray-address":
            return (
                "bad-access",
                f"{context.place(event)} has the address {context.describe_address(event['recorded'], event['call'])}",
            )
        case "no-instance":
            result = context.result_name(event["found"])
            message = f"missing: a Vulkan driver (vkCreateInstance gave {result}); see `bdatrace doctor`"
            return "no-device", with_memory_limit(message)
        case "no-device" | "incomplete-trace":
            return event["kind"], event["text"]
        case "damaged":
            return "bad-trace", event["text"]
        case "bad-trace":
            return "bad-trace", str(context.file.malformed(f"{event['text']}, near call {event['call']}"))
        case "crash":
            return "crash", failures.crash(context, event)
        case "killed":
            return "crash", failures.killing(context, event)
        case "own-fault":
            return (
                "crash",
                f"the replayer itself failed at {context.place(event)} with {event['text']}; please report it",
            )
        case "hang":
            place = context.place(event) + context.last_submit_clause(event)
            return "hang", f"the driver hung: nothing happened for {event['seconds']:g} s at {place}"
    return None


def explain(job: Job, outcome: Outcome) -> tuple[list[Problem], list[AddressCheck]]:
    """Gives the problems among the outcome's events, and the addresses that were listed."""
    with contextlib.closing(TraceFile(job.path)) as file, Trace(job.path) as trace:
        context = Context(job, file, trace, outcome)
        described = ((event["call"], _describe(context, event)) for event in outcome.events)
        problems = [Problem(found[0], call, found[1]) for call, found in described if found]
        checks = [
            AddressCheck(
                event["call"], event["object"], context.name_of(event["object"]), event["recorded"], event["found"]
            )
            for event in outcome.events
            if event["kind"] == "address-check"
        ]
    return problems, checks
