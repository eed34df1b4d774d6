"""Lays out a program's memory, and chooses spans of it so that they often meet."""

from .effects import Write
from .layout import ATOM, PAGE, Buffer, Kind, Memory, Span

_IDLE_SIZE = 16 << 20
_BUFFER_SIZES = [2 * ATOM, 5 * ATOM, PAGE, PAGE + ATOM, 3 * PAGE, 9 * PAGE + 3 * ATOM, 48 * PAGE]
_SPAN_SIZE_LIMITS = [4, 16, 16, 64, 64, 300, 300, PAGE, 3 * PAGE, 40 * PAGE]
_RECENT_WRITES = 8


class Places:
    def __init__(self, program, random, kinds):
        self._program = program
        self._random = random
        self.memories = []
        self.buffers = []
        for kind in [*kinds, *random.choices(kinds, k=random.randint(1, 2))]:
            self._allocate(kind, random.choices(_BUFFER_SIZES, k=random.choice([1, 2, 4])))
        self.idle_buffer = None
        if random.random() < 0.4:
            self._allocate(Kind.COHERENT, [_IDLE_SIZE])
            self.idle_buffer = self.buffers.pop()

    def any_size(self, unit=1):
        return unit * self._random.randint(1, max(1, self._random.choice(_SPAN_SIZE_LIMITS) // unit))

    def target(self, size, unit=1, mappable=False, apart_from=None):
        """A span to write. It is smaller than `size` where the buffer is."""
        while True:
            span = self._near_recent_write(size) if self._random.random() < 0.55 else self._anywhere(size)
            span = span._replace(start=span.start - span.start % unit)
            if span.fits and (span.buffer.is_mappable or not mappable):
                if not (apart_from and span.overlaps(apart_from)):
                    return span
                size = max(unit, size // 2 // unit * unit)

    def source(self, unit=1, mappable=False):
        """A span that has been written. The program must have written a whole unit of mappable memory."""
        writes = self._writes()
        while True:
            span = self._random.choice(writes[-_RECENT_WRITES:] if self._random.random() < 0.8 else writes).target
            if self._random.random() < 0.4:
                # This may take in the ends of other writes.
                span = Span(span.buffer, span.start + self._random.randint(-32, span.size - 1), self.any_size())
            span = span.narrowed(unit)
            if span.fits and (span.buffer.is_mappable or not mappable) and self._program.is_defined(span):
                return span

    def _allocate(self, kind, buffer_sizes):
        memory = Memory(len(self.memories), kind, sum(buffer_sizes))
        self.memories.append(memory)
        self._program.lines.append(f"memory {memory.number} {kind} {memory.size}")
        offset = 0
        for size in buffer_sizes:
            self._program.lines.append(f"buffer {len(self.buffers)} {memory.number} {offset} {size}")
            self.buffers.append(Buffer(len(self.buffers), memory, offset, size))
            offset += size

    def _writes(self):
        return [effect for effect in self._program.effects if isinstance(effect, Write)]

    def _anywhere(self, size):
        is_idle = self.idle_buffer and size <= PAGE and self._random.random() < 0.15
        buffer = self.idle_buffer if is_idle else self._random.choice(self.buffers)
        size = min(size, buffer.size)
        room = buffer.size - size
        # A buffer's ends share their pages with its siblings.
        start = self._random.choice([0, room]) if self._random.random() < 0.25 else self._random.randint(0, room)
        return Span(buffer, start, size)

    def _near_recent_write(self, size):
        if not (writes := self._writes()):
            return self._anywhere(size)
        other = self._random.choice(writes[-_RECENT_WRITES:]).target
        starts = [other.start, other.stop, other.start - size, self._random.randrange(other.start, other.stop)]
        return Span(other.buffer, self._random.choice(starts), size)
