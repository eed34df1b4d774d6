"""Words the ways in which a replay fails: a call's result, a lack of the device, a bad access and a crash."""

import re
import signal

from ...analysis.suspicion import LACKS_OF_MEMORY, may_have_bad_pointer
from ...analysis.vulkan_enums import Result
from ...formats.memory_limit import memory_remedy, with_memory_limit
from ..portable.lookup import Report
from ..protocol import Event
from .context import Context

_VERBS_OF_REPORTS = {
    Report.READ: "read from",
    Report.WRITE: "wrote to",
    Report.STRUCTURE: "looked for an acceleration structure at",
}
_LACKS = {
    "VK_ERROR_LAYER_NOT_PRESENT", "VK_ERROR_EXTENSION_NOT_PRESENT", "VK_ERROR_FEATURE_NOT_PRESENT",
    "VK_ERROR_INCOMPATIBLE_DRIVER", "VK_ERROR_FORMAT_NOT_SUPPORTED",
}  # fmt: skip


def _may_be_bad_pointer(context: Context) -> bool:
    has_run_work = context.outcome.status["last_submit"]
    return bool(has_run_work and context.look_up(lambda _: may_have_bad_pointer(context.file)))


def _pointer_advice(context: Context) -> list[str]:
    is_useful = not context.job.sanitizing and _may_be_bad_pointer(context)
    return ["If a bad pointer is the cause, `bdatrace sanitize` finds its line"] if is_useful else []


def wrong_result(context: Context, event: Event) -> tuple[str, str]:
    """Gives the kind of problem and its message, for a call that failed or gave another result than at capture."""
    found = context.result_name(event["found"])
    if event["found"] == Result.ERROR_DEVICE_LOST:
        place = context.place(event) + context.last_submit_clause(event)
        return "device-lost", ". ".join([f"the device was lost ({found}) at {place}", *_pointer_advice(context)])
    if event["found"] in LACKS_OF_MEMORY:
        return "no-device", f"memory ran out ({found}) at {context.place(event)}; {memory_remedy()}"
    if event["kind"] == "own-call-failed":
        return "no-device", f"at {context.place(event)}, the replayer's own {event['name']} gave {found}"
    recorded = context.result_name(event["recorded"])
    kind = "no-device" if found in _LACKS else "result-mismatch"
    message = f"{context.place(event)} gave {found}, and gave {recorded} at capture"
    return kind, with_memory_limit(message) if event["found"] < 0 else message


def missing_capability(context: Context, event: Event) -> str:
    if event["origin"] == event["call"]:
        return f"{context.place(event)} {event['text']}; replay on another device"
    origin = context.look_up(lambda trace: next(trace.calls(first=event["origin"])).name) or ""
    made = re.match(r"vk(?:Create|Allocate)(?:Graphics|Compute|RayTracing)?(\w+?)(?:Module|s)?[A-Z]*$", origin)
    noun = re.sub(r"\B(?=[A-Z])", " ", made[1]).lower() if made else "object"
    return (
        f"{context.place(event)} depends on {context.label(noun, event['object'])} from call {event['origin']} "
        f"({origin}), which {event['text']}; replay on another device"
    )


def bad_access(context: Context, event: Event) -> str:
    verb = _VERBS_OF_REPORTS.get(event["report"], "used")
    return (
        f"in the submit at call {event['submit']} or one just before it, the device {verb} address "
        f"{context.describe_address(event['address'], event['submit'])}. `bdatrace sanitize` finds the line"
    )


def killing(context: Context, event: Event) -> str:
    number = signal.Signals(-event["return_code"])
    causes = {
        signal.SIGKILL: "The kernel does that when memory runs out, which `dmesg` would show; if so, give it more",
        signal.SIGXCPU: "It reached the limit on processor time; raise that with `ulimit -t`",
    }
    cause = causes.get(number, "Another process sent that signal; run it again")
    return f"the replaying process was killed ({number.name}) at {context.place(event)}. {cause}"


def crash(context: Context, event: Event) -> str:
    code = event["return_code"]
    status = context.outcome.status
    place = context.place(event) + context.last_submit_clause(event)
    cause = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
    if code >= 0:
        message = f"the replaying process exited with status {code} at {place}"
    else:
        message = f"{'the driver' if event['call'] else 'the replaying process'} crashed ({cause}) at {place}"
    advice = []
    if status["has_fault"]:
        # This fault is the processor's, so its address is exact. A portable replay's addresses are not the trace's.
        address = status["fault_address"]
        is_pointer = not context.job.is_portable and _may_be_bad_pointer(context)
        whose = context.describe_address(address, status["calls"]) if is_pointer else f"{address:#x}"
        message += f": a fault at address {whose}"
        advice += _pointer_advice(context)
    if not context.job.is_portable and any(device["is_cpu"] for device in context.events("device")):
        advice.append("Try --portable, which gets past bad accesses and some bugs of CPU drivers")
    return with_memory_limit(". ".join([message, *advice]))
