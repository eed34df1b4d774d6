"""Words the ways in which a replay fails: a call's result, a lack of the device, a bad access and a crash."""

import re
import signal

from ...analysis.vulkan_enums import Result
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


def wrong_result(context: Context, event: Event) -> tuple[str, str]:
    """Gives the kind of problem and its message, for a call that failed or gave another result than at capture."""
    found = context.result_name(event["found"])
    if event["found"] == Result.ERROR_DEVICE_LOST:
        return (
            "device-lost",
            f"the device was lost ({found}) at {context.place(event)}{context.last_submit_clause(event)}",
        )
    if event["kind"] == "own-call-failed":
        return "no-device", f"at {context.place(event)}, the replayer's own {event['name']} gave {found}"
    recorded = context.result_name(event["recorded"])
    kind = "no-device" if found in _LACKS else "result-mismatch"
    return kind, f"{context.place(event)} gave {found}, and gave {recorded} at capture"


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


def crash(context: Context, event: Event) -> str:
    code = event["return_code"]
    status = context.outcome.status
    cause = f"exit status {code}"
    if code < 0:
        cause = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
    message = f"the driver crashed ({cause}) at {context.place(event)}{context.last_submit_clause(event)}"
    if status["has_fault"]:
        # This fault is the processor's, so its address is exact.
        address = status["fault_address"]
        # A portable replay's addresses are not the trace's.
        whose = f"{address:#x}" if context.job.is_portable else context.describe_address(address, status["calls"])
        message += f": a fault at address {whose}"
    return message
