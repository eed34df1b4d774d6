"""The executor, as Python sees it. The numbers here are those of executor/executor.h."""

import ctypes
from typing import Any

from ..formats.libraries import load_library
from .binding import ffi, lib
from .protocol import NO_LIMIT

NEEDS_INPUT, CALL, RECORD, PROBLEM, BAD_TRACE, REACHED = range(6)
PROBLEM_KINDS = (
    "address",
    "group-handles",
    "contents",
    "result",
    "no-command",
    "descriptor",
    "descriptor-layout",
    "short-descriptor",
    "unwritable-memory",
    "uncopyable-image",
    "translated",
    "lack",
    "bad-access",
    "stray-address",
    "work-ran",
    "work-runs",
)

# The words of the handoff.
HANDLER, ARGUMENTS, ID, RECORDED_RESULT, MEMORY_FLAGS, DATA, SIZE, PROBLEM_KIND, RECORDED, FOUND = range(10)
ATOM_SIZE, IS_CAPTURED_DEVICE, FIT, MEMORY_PROPERTIES, REPEATS_DESCRIPTORS, REPEATS_ADDRESSES = range(10, 16)

_library = load_library("executor", {})


def _function(name: str, signature: str, prefix: str = "executor_") -> Any:
    """Through cffi, whose calls cost a third of ctypes' and take the `vulkan` package's pointers."""
    return ffi.cast(signature, ctypes.cast(getattr(_library, prefix + name), ctypes.c_void_p).value)


_open = _function("open", "void *(*)(void *, void *, _Bool, _Bool, uint64_t)")
watch_process = _function("watch_process", "void (*)(void)")
hand_over = _function("hand_over", "void (*)(char *, uint8_t)")
ignore_buffer = _function("ignore_buffer", "void (*)(uint64_t)")
expect_buffers = _function("expect_buffers", "void *(*)(void *, void *, size_t)")
add_batch_change = _function("add_batch_change", "_Bool (*)(void *, char *, char *, uint64_t)")
feed = _function("feed", "void (*)(char *, size_t)")
run = _function("run", "int (*)(int64_t)")
drain = _function("drain", "int (*)(void)")

# These are for reading the replay's state, and for timing it.
stop_after = _function("stop_after", "void (*)(uint64_t)")
make_copyable = _function("make_copyable", "void (*)(uint64_t)")
read = _function("read", "char *(*)(uint64_t, uint64_t, uint64_t, uint64_t)")
read_presented = _function("read_presented", "char *(*)(void *, void *, uint32_t, uint32_t, uint32_t)")
frame_texel_size = _function("frame_texel_size", "uint32_t (*)(int)", prefix="")
make_thumbnail = _function("make_thumbnail", "void (*)(void *, char *, int, uint32_t, uint32_t)", prefix="")
time_submits = _function("time_submits", "void (*)(void)")
submit_times = _function("submit_times", "uint64_t *(*)(size_t *)")

# These are for a portable replay, and for replacing shaders.
watch_shaders = _function("watch_shaders", "void (*)(void *, void *)")
watch_use = _function("watch_use", "_Bool (*)(char *, char *, int, uint64_t, uint32_t)")
watch_extension = _function("watch_extension", "void (*)(uint32_t, uint32_t)")
lack_binding_flag = _function("lack_binding_flag", "void (*)(uint32_t, int32_t, uint32_t)")
leave_out = _function("leave_out", "_Bool (*)(char *)")
expect_structure_copy = _function("expect_structure_copy", "void (*)(uint64_t, uint64_t)")
table_addresses = _function("table_addresses", "_Bool (*)(uint64_t *)")
finds_bad_access = _function("finds_bad_access", "_Bool (*)(void)")

# These are for the sanitizer.
sanitize = _function("sanitize", "void (*)(_Bool, uint32_t)")
doom = _function("doom", "void (*)(uint64_t, uint64_t)")
claim_slots = _function("claim_slots", "uint64_t (*)(uint32_t)")
take_samples = _function("take_samples", "char *(*)(size_t *)")
await_samples = _function("await_samples", "_Bool (*)(_Bool)")
unfinished_batches = _function("unfinished_batches", "uint64_t (*)(void)")
marker_offset = _function("marker_offset", "uint32_t (*)(void)")
marks_work = _function("marks_work", "_Bool (*)(void)")

# These concern the call that Python has been handed.
invoke = _function("invoke", "int64_t (*)(void)")
add_own_memory = _function("add_own_memory", "void (*)(void *, uint64_t, uint32_t)")
withdraw_own_memory = _function("withdraw_own_memory", "void (*)(void *)")
stand_in = _function("stand_in", "void (*)(void)")
present = _function("present", "int (*)(void *)")
acquire = _function("acquire", "int (*)(void *)")
output_id = _function("output_id", "uint64_t (*)(void *)")
input_id = _function("input_id", "uint64_t (*)(void *)")
prepare_image = _function("prepare_image", "_Bool (*)(void)")
note_unrepeatable = _function("note_unrepeatable", "void (*)(uint64_t)")
command_name = _function("command_name", "char *(*)(void)")
instance = _function("instance", "void *(*)(void)")
device = _function("device", "void *(*)(void)")
call_number = _function("call_number", "uint64_t (*)(void)")
chain_find = _function("chain_find", "void *(*)(void *, int)")
chain_remove = _function("chain_remove", "void (*)(void *, int)")
is_shared_with_others = _function("is_shared_with_others", "_Bool (*)(void *)")
apply_change = _function("apply_change", "_Bool (*)(void *, char *, char *, uint64_t)")
list_features = _function("list_features", "char *(*)(void *, void *, void *, char *, _Bool)")


def new_point() -> Any:
    """Room for a Point of layer/ordering/order.h, which names no place until `present` fills it."""
    return ffi.new("uint64_t[3]")


class Handoff:
    """Where the executor says why it stopped. The three attributes are views of the same words."""

    def __init__(self, status: memoryview, checks_contents: bool, lists_addresses: bool) -> None:
        loader = ffi.cast("void *", lib.vkGetInstanceProcAddr)
        address = _open(ffi.from_buffer(status), loader, checks_contents, lists_addresses, NO_LIMIT)
        self.words = ffi.cast("uint64_t *", address)
        self.signed = ffi.cast("int64_t *", address)
        self.pointers = ffi.cast("void ***", address)

    @property
    def arguments(self) -> Any:
        """Every argument of the commands that Python takes fills one word."""
        return self.pointers[ARGUMENTS]

    def data(self) -> bytes:
        return bytes(ffi.buffer(self.pointers[DATA], self.words[SIZE]))
