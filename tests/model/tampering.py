"""Takes one of a program's writes out of its trace, choosing one that the model says the program would miss."""

from ..support import calls_of, tagged
from .effects import HostWrite, Write, readings_of
from .layout import WORD

_SHORTEST_UNIQUE_PATTERN = 8
_ALLOCATED_MEMORY = 4
"""Where a record of vkAllocateMemory has the new id."""


def remove_device_write(program, records, random):
    """Changes the records, and returns the script's line for the write."""
    commands = [effect for effect in program.effects if hasattr(effect, "vulkan_name")]
    writes = [command for command in commands if isinstance(command, Write)]
    for write in random.sample(writes, len(writes)):
        if _changes_a_result(program, [effect for effect in program.effects if effect is not write]):
            namesakes = [command for command in commands if command.vulkan_name == write.vulkan_name]
            call = dict(zip(namesakes, calls_of(records, write.vulkan_name), strict=True))[write]
            records[:] = [record for record in records if record is not call]
            return write.line()
    raise AssertionError("no write of the device's matters")


def blank_host_write(program, records, random):
    """Changes the records, and returns the script's line for the write."""
    writes = [effect for effect in program.effects if isinstance(effect, HostWrite)]
    patterns = [write.pattern for write in writes]
    for write in random.sample(writes, len(writes)):
        is_unique = write.target.size == len(write.pattern) >= _SHORTEST_UNIQUE_PATTERN
        if not is_unique or patterns.count(write.pattern) > 1:
            continue
        blanked = [HostWrite(write.target, b"\0") if effect is write else effect for effect in program.effects]
        if _changes_a_result(program, blanked) and _blank_pattern(records, write):
            return write.line()
    raise AssertionError("the trace holds none of the host's writes that matter")


def _changes_a_result(program, other_effects):
    """Whether the program would read something else where it reads what the device wrote."""
    for original, other in zip(readings_of(program.effects), readings_of(other_effects), strict=True):
        differs = (original.values != other.values) & original.is_from_device
        # Memory that nobody wrote may hold anything, so a few bytes of it could be right by chance.
        if (differs & other.is_defined).any() or differs.sum() >= WORD:
            return True
    return False


def _blank_pattern(records, write):
    """Zeroes the pattern wherever the trace puts it in its place, even in pieces. Changes nothing and returns False if
    some of it is not there: the host may have overwritten it before any submit, or it may be among `columns`."""
    memory = calls_of(records, "vkAllocateMemory")[write.target.buffer.memory.number][_ALLOCATED_MEMORY]
    found = []
    for record in tagged(records, "write") + tagged(records, "patch"):
        if record[1] == memory:
            places = enumerate(write.pattern, write.target.memory_offset - record[2])
            found += [(record, at) for at, byte in places if 0 <= at < len(record[-1]) and record[-1][at] == byte]
    if len({record[2] + at for record, at in found}) < len(write.pattern):
        return False
    for record, at in found:
        record[-1] = record[-1][:at] + b"\0" + record[-1][at + 1 :]
    return True
