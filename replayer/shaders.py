"""Gets each shader ready as the executor comes to it: replaces it if the user asked, and rewrites it if need be."""

import struct
from typing import TYPE_CHECKING, Any

from ..analysis.spirv.binary import SYMPTOMS_OF_BAD_CODE, entry_points
from ..analysis.spirv.spec import Capability, Op
from ..formats.scanner import BadRecord
from . import native
from .binding import ffi
from .devices import Devices
from .portable.reasons import Reasons
from .protocol import Job, Reporter

if TYPE_CHECKING:
    from .portable.fitting import Fitting
    from .sanitizer.watching import Watcher

# Looking for these bytes spares a trace without pointers the time that it takes to import the rewriter.
# An instruction starts with its opcode and its number of words.
_SIGNS_OF_ADDRESSES = (
    struct.pack("<HHI", Op.CAPABILITY, 2, Capability.PHYSICAL_STORAGE_BUFFER_ADDRESSES),
    struct.pack("<HH", Op.CONVERT_U_TO_ACCELERATION_STRUCTURE, 4),
)


class CannotRun(Exception):
    """A shader cannot run on this device. The text is a reason, worded as those in portable/reasons.py are."""


class Shaders:
    def __init__(
        self, job: Job, reporter: Reporter, devices: Devices, reasons: Reasons, watcher: "Watcher | None"
    ) -> None:
        self._reporter = reporter
        self._watcher = watcher
        self._devices = devices
        self._reasons = reasons
        self._replacements = dict(job.replacements)
        # The driver reads the code after the executor's callback has returned.
        self._call = 0
        self._code_of_call: list[Any] = []
        self._callbacks = (
            ffi.callback(
                "uint32_t(uint64_t, void **, size_t *, _Bool)",
                self._prepare_shader,
                onerror=self._reason_for_own_failure,
            ),
            ffi.callback("void(uint64_t *, void **, size_t *)", self._write_patcher),
        )
        native.watch_shaders(*self._callbacks)

    def _reason_for_own_failure(self, _: object, error: BaseException, __: object) -> int:
        """Turns an exception in the callback into a reason, so that the shader is not run unchanged instead."""
        return self._reasons.number_of(f"cannot be rewritten, because the replayer failed with {error!r}")

    def _hand_over(self, code: bytes, pointer: Any, size: Any) -> None:
        if self._call != native.call_number():
            self._call = native.call_number()
            self._code_of_call.clear()
        self._code_of_call.append(ffi.from_buffer(code))
        pointer[0] = self._code_of_call[-1]
        size[0] = len(code)

    def _replaced(self, object_id: int, code: bytes) -> bytes:
        if not (replacement := self._replacements.get(object_id)):
            return code
        # A pipeline may hold its shaders itself, and then the stage says which is meant.
        return replacement if entry_points(replacement) & entry_points(code) else code

    def _report_uncovered(self, object_id: int, reason: str) -> None:
        if self._watcher:
            self._reporter.send("uncovered", shader=object_id, text=reason)

    def _fitted(self, object_id: int, code: bytes, fitting: "Fitting") -> bytes:
        if needs := fitting.lacks.of_shader(code):
            raise CannotRun(self._reasons[self._reasons.missing(needs)])
        if not any(sign in code for sign in _SIGNS_OF_ADDRESSES):
            return code
        from .portable.lookup import TableAddresses
        from .portable.redirecting import needs_rewriting
        from .portable.rewriting import Translator

        try:
            if not needs_rewriting(code):
                return code
            if not fitting.fit.has_addresses:
                self._report_uncovered(object_id, "has pointers, although bufferDeviceAddress is not enabled")
                return code
            addresses = ffi.new("uint64_t[]", len(TableAddresses._fields))
            if not native.table_addresses(addresses):
                raise CannotRun("needs the address table, for which the device has no room")
            lacking = [feature for model, _ in entry_points(code) if (feature := fitting.missing_stores.get(model))]
            if self._watcher and not lacking:
                return self._watcher.rewrite(object_id, code, TableAddresses(*addresses))
            translator = Translator(code, TableAddresses(*addresses), reports=not lacking)
            translated = translator.rewrite()
            if lacking and translator.has_redirected:
                self._report_uncovered(object_id, f"cannot report its accesses, since the device lacks {min(lacking)}")
            return translated
        except SYMPTOMS_OF_BAD_CODE as error:
            cause = error if isinstance(error, BadRecord) else "it is not valid SPIR-V"
            raise CannotRun(f"cannot be rewritten: {cause}") from None

    def _prepare_shader(self, object_id: int, pointer: Any, size: Any, is_spirv: bool) -> int:
        """The executor's callback for each shader. Returns 0, or the number of the reason why it cannot run."""
        fitting = self._devices[native.device()].fitting
        if not is_spirv:
            is_safe = not fitting or (fitting.is_same_device and not fitting.fit.has_addresses)
            return 0 if is_safe else self._reasons.number_of("cannot be rewritten: it is a driver's own binary")
        recorded = bytes(ffi.buffer(pointer[0], size[0])) if pointer[0] else b""
        try:
            code = self._replaced(object_id, recorded)
            code = self._fitted(object_id, code, fitting) if fitting else code
        except CannotRun as reason:
            self._report_uncovered(object_id, str(reason))
            return self._reasons.number_of(str(reason))
        if code is not recorded:
            self._hand_over(code, pointer, size)
        return 0

    def _write_patcher(self, addresses: Any, pointer: Any, size: Any) -> None:
        from .portable.lookup import TableAddresses
        from .portable.patcher import patcher

        self._hand_over(patcher(TableAddresses(*addresses[0 : len(TableAddresses._fields)])), pointer, size)
