"""Says whether a bad pointer could explain a failure, without looking for one."""

import struct

from ..formats.reader import TraceFile
from .shaders import find_shaders
from .spirv.spec import Capability, Op
from .submits import SUBMITS
from .vulkan_enums import Result

# Each of these takes addresses itself, so it needs no shader that does.
_ADDRESS_USERS = (
    *("vkCmdTraceRays", "vkCmdBuildAccelerationStructures", "vkCmdExecuteGeneratedCommands"),
    *("vkCmdBindDescriptorBuffers", "vkCmdCopyMemory", "vkCmdDecompressMemory"),
)
_SHADER_RUNNERS = ("vkCmdDispatch", "vkCmdDraw")
_POINTER_CAPABILITY = struct.pack("<HHI", Op.CAPABILITY, 2, Capability.PHYSICAL_STORAGE_BUFFER_ADDRESSES)
_NOTES_THAT_EXPLAIN = ("missed-write", "misfit-buffer", "hidden-extension")

LACKS_OF_MEMORY = (Result.ERROR_OUT_OF_HOST_MEMORY, Result.ERROR_OUT_OF_DEVICE_MEMORY, Result.ERROR_MEMORY_MAP_FAILED)


def ran_out_of_memory(file: TraceFile) -> bool:
    """Whether the program's last try for memory failed. It got over any failure before that."""
    result = None
    for record in file.records(file.schema.indices_of("vkAllocateMemory", "vkMapMemory", "vkMapMemory2")):
        result = record.values[-1]
    return result in LACKS_OF_MEMORY


def may_have_bad_pointer(file: TraceFile) -> bool:
    """Whether the device was given work that follows addresses, and capture noted no other cause of a failure."""
    summary = file.summary

    def has(prefixes: tuple[str, ...]) -> bool:
        return any(name.startswith(prefixes) for name in summary.commands)

    if not has(SUBMITS) or any(kind in _NOTES_THAT_EXPLAIN for kind, _ in summary.notes):
        return False
    if has(_ADDRESS_USERS):
        return True
    return has(_SHADER_RUNNERS) and any(_POINTER_CAPABILITY in shader.code for shader in find_shaders(file))
