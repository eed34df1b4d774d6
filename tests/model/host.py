"""Writes the host's accesses into a script, with the waits, mappings, flushes and invalidations that they need."""

from .effects import ByteMap, Read
from .layout import Kind, Span


class Host:
    def __init__(self, program, random, queues):
        self._program = program
        self._random = random
        self._queues = queues
        self._windows = {}
        self._is_stale = ByteMap(bool)

    def write(self, write):
        footprint = write.target.host_footprint()
        self._queues.wait_until(self._queues.ordering.needed_for(writes=[footprint]))
        self._map_if_needed(write.target.buffer)
        self._is_stale[write.target] = False
        # The flush takes whole atoms, and must not put old bytes over what the device wrote in the rest of them.
        self._invalidate_if_needed(footprint)
        self._program.add_write(write)
        self._program.lines.append(write.line())
        if footprint.buffer.memory.kind == Kind.NON_COHERENT:
            self._program.lines.append(f"flush {footprint.in_memory}")

    def read(self, span):
        footprint = span.host_footprint()
        self._queues.wait_until(self._queues.ordering.needed_for(reads=[footprint]))
        self._map_if_needed(span.buffer)
        self._invalidate_if_needed(footprint)
        read = Read(span)
        self._program.add_read(read)
        self._program.lines.append(read.line())

    def can_write_without_waiting(self, span):
        ordering = self._queues.ordering
        return ordering.host.covers(ordering.needed_for(writes=[span.host_footprint()]))

    def note_device_write(self, span):
        if span.buffer.memory.kind == Kind.NON_COHERENT:
            self._is_stale[span] = True

    def map(self, memory, offset, size):
        self.unmap(memory)
        self._program.lines.append(f"map {memory.number} {offset} {size}")
        self._windows[memory] = range(offset, offset + size)

    def unmap(self, memory):
        if self._windows.pop(memory, None):
            self._program.lines.append(f"unmap {memory.number}")

    def _map_if_needed(self, buffer):
        if buffer.offset in self._windows.get(buffer.memory, ()):
            return
        if self._random.random() < 0.3:
            self.map(buffer.memory, buffer.offset, buffer.size)
        else:
            self.map(buffer.memory, 0, buffer.memory.size)

    def _invalidate_if_needed(self, footprint):
        if not self._is_stale[footprint].any():
            return
        whole_buffer = Span(footprint.buffer, 0, footprint.buffer.size)
        ordering = self._queues.ordering
        if ordering.host.covers(ordering.needed_for(reads=[whole_buffer])) and self._random.random() < 0.3:
            footprint = whole_buffer
        self._program.lines.append(f"invalidate {footprint.in_memory}")
        self._is_stale[footprint] = False
