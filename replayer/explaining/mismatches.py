"""Words the ways in which a replay differs from its capture: in addresses, in contents and in frames."""

from ...analysis.submits import submits_proved_at
from ..protocol import Event
from .context import Context

_REFUSAL = "VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS"


def refused_address(context: Context, event: Event) -> str:
    made = context.allocation(event["object"]) or context.buffer(event["object"])
    address = made.address if made else event.get("address")
    wanted = [f"address {address:#x}"] if address else []
    wanted += [f"opaque address {event['opaque_address']:#x}"] if "opaque_address" in event else []
    buffers = context.look_up(lambda trace: trace.buffers) or ()
    tenant = next((f", for {buffer}," for buffer in buffers if buffer.memory == event["object"]), "")
    device = context.events("device")[-1]
    taken = "the range is taken in the replaying process"
    other = "another device or driver than at capture"
    cause = f"{taken}; try again, without preloaded libraries or other layers"
    if not device["is_same"]:
        cause = f"{other} ({device['name']}, against {device['captured_on']}); replay on that one. Or else {taken}"
    answer = context.result_name(event["found"]) if "found" in event else _REFUSAL
    wording = "" if answer == _REFUSAL else f" (which this driver calls {answer})"
    if "size" not in event:
        what = f"{context.label(event['noun'], event['object'])} cannot have its recorded descriptors"
        return f"{_REFUSAL} at {context.place(event)}: {what}. Likely cause: {cause}"
    return (
        f"{_REFUSAL}{wording} at {context.place(event)}: {context.label(event['noun'], event['object'])} "
        f"of {event['size']} bytes{tenant} cannot have {', '.join(wanted) or 'its recorded group handles'}. "
        f"Likely cause: {cause}. With --portable, the replay needs no address to be free"
    )


def moved_address(context: Context, event: Event) -> tuple[str, str]:
    """Gives the kind of problem and its message, for an object that is not at its recorded address."""
    buffer = context.buffer(event["object"])
    for misplaced in context.events("misplaced"):
        if buffer and buffer.memory == misplaced["object"]:
            return "invalid-opaque-capture-address", refused_address(context, misplaced)
    noun = "buffer" if "Buffer" in context.place(event) else "acceleration structure"
    memory = context.allocation(buffer.memory) if buffer else None
    reason = ""
    if not context.job.uses_opaque_addresses:
        reason = "; that is to be expected with --no-opaque-addresses"
    elif memory and not memory.opaque_address:
        reason = f"; {memory} got no opaque address at capture, so it cannot be put back; use --portable"
    else:
        reason = "; --portable replays it wherever it lies"
    return "address-mismatch", (
        f"{context.place(event)}: {context.label(noun, event['object'])} "
        f"is at {event['found']:#x}, and was at {event['recorded']:#x} at capture{reason}"
    )


def changed_contents(context: Context, event: Event) -> str:
    buffer = context.buffer(event["object"])
    if buffer:
        start = event["offset"] - (buffer.offset or 0)
        noun = "buffer"
        where = f"its bytes {start} to {start + event['size'] - 1}"
        remedy = f"--contents warn or --ignore-buffer {buffer.id}"
    else:
        # A digest is of a buffer or of a linear image, and only a readable trace says which.
        noun = "image" if context.is_readable else "buffer or image"
        where = f"bytes {event['offset']} to {event['offset'] + event['size'] - 1} of its memory"
        remedy = "--contents warn"
    is_same = all(device["is_same"] for device in context.events("device"))
    variation = "from run to run, as with an atomic append" if is_same else "between drivers, as floats' rounding does"
    fact = (
        f"after {context.place(event)}: {context.label(noun, event['object'])} does not hold what it did at capture, "
        f"in {where}.{_first_wrong_submit(context, event)}"
    )
    return fact if context.job.sanitizing else f"{fact} If a shader varies {variation}, use {remedy}"


def _first_wrong_submit(context: Context, event: Event) -> str:
    """A sentence that names the submit at fault, for the first mismatch in a trace captured with `--prove all`."""
    is_first = event is context.events("contents")[0]
    suspects = context.look_up(lambda _: submits_proved_at(context.file, event["records_of"])) if is_first else None
    if not suspects:
        return ""
    first, first_call = suspects[0]
    last, last_call = suspects[-1]
    if first == last:
        return f" The first submit that went wrong is submit {first}, at call {first_call}."
    span = f"submits {first} to {last}, at calls {first_call} to {last_call}"
    return f" The first submit that went wrong is one of {span}."


def changed_frames(context: Context, first: Event) -> str:
    frame = first["frame"]
    window = first["window"]
    later = sorted({event["frame"] for event in context.events("frame")} - {frame})
    others = ""
    if len(later) > 1:
        others = f", and so do {len(later):,} later frames"
    elif later:
        others = f", and so does frame {later[0]}"
    verb = "looks different than at capture"
    remedy = ""
    if first["is_alike"]:
        verb = "differs slightly from the capture, on the same device and driver"
        remedy = ". If the program's frames vary from run to run, use --contents warn"
    fact = f"{context.place(first)}: frame {frame}{f' of window {window + 1}' if window else ''} {verb}{others}."
    if context.job.sanitizing:
        return fact
    return f"{fact} `--screenshots {frame}` writes it out, and `bdatrace report` shows it as captured{remedy}"
