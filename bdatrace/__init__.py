"""Capture and replay Vulkan programs with every buffer at its original device address."""

from ._version import VERSION

# The command cannot handle Ctrl-C until this file has run, so it loads nothing slow, such as `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._capture import capture as capture
    from ._reading import read_buffer as read_buffer
    from .analysis.addresses import Location as Location
    from .analysis.addresses import Resolution as Resolution
    from .analysis.calls import Call as Call
    from .analysis.diff.comparison import diff as diff
    from .analysis.diff.results import Difference as Difference
    from .analysis.diff.results import DiffResult as DiffResult
    from .analysis.findings import CheckResult as CheckResult
    from .analysis.findings import Finding as Finding
    from .analysis.objects import Allocation as Allocation
    from .analysis.objects import Buffer as Buffer
    from .analysis.objects import Shader as Shader
    from .analysis.pointers import Pointer as Pointer
    from .analysis.report.page import report as report
    from .analysis.sanitized import AccessFinding as AccessFinding
    from .analysis.trace import Trace as Trace
    from .analysis.trace import open as open
    from .formats.errors import Error as Error
    from .formats.errors import TraceError as TraceError
    from .formats.errors import UsageError as UsageError
    from .replayer.extraction import extract_buffer as extract_buffer
    from .replayer.image_extraction import ExtractedImage as ExtractedImage
    from .replayer.image_extraction import extract_image as extract_image
    from .replayer.parent import replay as replay
    from .replayer.results import Problem as Problem
    from .replayer.results import ReplayResult as ReplayResult
    from .replayer.results import Timing as Timing
    from .replayer.sanitizer.results import SanitizeResult as SanitizeResult
    from .replayer.sanitizer.running import sanitize as sanitize
    from .replayer.trimming.running import TrimResult as TrimResult
    from .replayer.trimming.running import trim as trim
    from .tracer.results import CapturedTrace as CapturedTrace
    from .tracer.results import CaptureResult as CaptureResult

__version__ = VERSION

# Loaded on first use, so that capture and replay go without numpy and the analysis, and the analysis without Vulkan.
_MODULES = {
    "._capture": "capture",
    "._reading": "read_buffer",
    ".analysis.addresses": "Location Resolution",
    ".analysis.calls": "Call",
    ".analysis.diff.comparison": "diff",
    ".analysis.diff.results": "Difference DiffResult",
    ".analysis.findings": "CheckResult Finding",
    ".analysis.objects": "Allocation Buffer Shader",
    ".analysis.pointers": "Pointer",
    ".analysis.report.page": "report",
    ".analysis.sanitized": "AccessFinding",
    ".analysis.trace": "Trace open",
    ".formats.errors": "Error TraceError UsageError",
    ".replayer.extraction": "extract_buffer",
    ".replayer.image_extraction": "ExtractedImage extract_image",
    ".replayer.parent": "replay",
    ".replayer.results": "Problem ReplayResult Timing",
    ".replayer.sanitizer.results": "SanitizeResult",
    ".replayer.sanitizer.running": "sanitize",
    ".replayer.trimming.running": "TrimResult trim",
    ".tracer.results": "CapturedTrace CaptureResult",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import importlib

        return getattr(importlib.import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
