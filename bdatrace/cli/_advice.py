"""What to try after a captured program has failed."""

import contextlib
import shlex
import signal
from collections.abc import Iterator

from ..analysis.suspicion import may_have_bad_pointer, ran_out_of_memory
from ..formats.errors import TraceError
from ..formats.memory_limit import memory_limit, memory_remedy
from ..formats.outputs import STANDARD_OUTPUT, is_stream
from ..formats.reader import TraceFile
from ..tracer.results import CaptureResult

# A bad access on a CPU driver raises the first two, and a program that finds a wrong result may abort.
_SIGNALS_OF_BAD_POINTERS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)
_SUCCESS = {"reason": "exit", "status": 0}


def _argument(path: str) -> str:
    return shlex.quote(f"./{path}" if path.startswith("-") else path)


def _from_trace(path: str) -> Iterator[str]:
    with contextlib.suppress(TraceError), contextlib.closing(TraceFile(path)) as file:
        if file.summary.ending == _SUCCESS:
            return
        if ran_out_of_memory(file):
            yield f"the program ran out of memory, of which it needs more under capture; {memory_remedy()}"
            return
        if limit := memory_limit():
            yield f"memory may have run out: {limit}"
        if may_have_bad_pointer(file):
            name = _argument(path)
            yield (
                f"to look for a bad pointer, try `bdatrace check {name}`; "
                f"`bdatrace sanitize {name}` names its shader line"
            )


def advice_after(result: CaptureResult) -> Iterator[str]:
    """For a result that has a trace."""
    trace = next((trace for trace in result.traces if trace.signal), result.traces[0])
    killer = trace.signal or result.signal
    has_name = trace.path != STANDARD_OUTPUT and not is_stream(trace.path)
    if killer == signal.SIGKILL:
        yield "SIGKILL comes from another process, or from the kernel when memory runs out, which `dmesg` would show"
    if killer and killer not in _SIGNALS_OF_BAD_POINTERS:
        name = _argument(trace.path) if has_name else "FILE"
        yield f"the trace has the calls up to then; try `bdatrace replay {name}` next"
    elif has_name and trace.complete:
        yield from _from_trace(trace.path)
