"""Makes a program from a seed, as a series of scenes that share memory and leave their work in flight."""

from random import Random
from typing import NamedTuple

from .effects import Copy, Delay, Fill, HostWrite, Mix, Update, Write
from .host import Host
from .layout import ATOM, WORD, Kind, Span
from .places import Places
from .program import Program
from .queues import Queues

_SCENES = 24
_LARGEST_UPDATE = 65536
# A prime, so that the pages of a long write all differ.
_LONGEST_PATTERN = 61


class Device(NamedTuple):
    """What a program may use."""

    queue_count: int
    kinds: tuple[Kind, ...]


DEVICES = {"plain": Device(1, (Kind.COHERENT,)), "gpu": Device(2, tuple(Kind))}


def generate(seed, device):
    return _Generator(Random(seed), device).generate()


class _Generator:
    def __init__(self, random, device):
        self._random = random
        self._device = device
        self._program = Program()
        self._queues = Queues(self._program, random, device.queue_count)
        self._places = Places(self._program, random, device.kinds)
        self._host = Host(self._program, random, self._queues)
        self._commands = []

    def generate(self):
        for memory in self._places.memories:
            is_idle = self._places.idle_buffer and memory == self._places.idle_buffer.memory
            if is_idle or (memory.kind != Kind.DEVICE_LOCAL and self._chance(0.7)):
                self._host.map(memory, 0, memory.size)
        weights = {
            self._host_writes: 4,
            self._host_reads: 4,
            self._batch: 6,
            self._unmapping: 1.5,
            self._round_trip: 1,
            self._old_value_again: 2,
            self._shared_page: 2,
            self._late_writes: 2,
            self._frames_in_flight: 1,
        }
        scenes = self._random.choices(list(weights), list(weights.values()), k=_SCENES)
        # The first scene gives the others something to read.
        for scene in [self._round_trip, *scenes, self._last_results]:
            self._program.lines += ["", f"# {scene.__name__.strip('_').replace('_', ' ')}"]
            scene()
        self._program.lines.append("close")
        return self._program

    # Scenes

    def _host_writes(self):
        for _ in range(self._random.randint(1, 3)):
            spans = [self._places.target(self._places.any_size(), mappable=True) for _ in range(2)]
            self._write(max(spans, key=self._host.can_write_without_waiting))

    def _host_reads(self):
        for _ in range(self._random.randint(1, 3)):
            self._host.read(self._places.source(mappable=True))

    def _batch(self):
        for _ in range(self._random.randint(1, 4)):
            self._maybe_delay(0.25)
            self._any_command()
        self._submit()

    def _unmapping(self):
        self._host.unmap(self._random.choice(self._places.memories))

    def _round_trip(self):
        """A host write whose result the program reads, so that every program has both kinds to take out."""
        upload = self._places.target(WORD * self._random.randint(2, 15), WORD, mappable=True)
        self._host.write(HostWrite(upload, self._fresh_pattern(upload)))
        result = self._derive_from(upload, mappable=True)
        self._submit()
        self._host.read(result)

    def _old_value_again(self):
        """The host puts back what the device overwrote, which a comparison with its earlier bytes does not show."""
        span = self._places.target(self._places.any_size(WORD), WORD, mappable=True)
        if self._chance(0.5):
            span = span.host_footprint()
        first = self._write(span)
        self._overwrite(span)
        self._submit()
        if self._chance(0.5):
            self._host.read(span)
        self._host.write(HostWrite(span, first.pattern))
        result = self._derive_from(span, mappable=True)
        self._submit()
        if self._chance(0.7):
            self._host.read(result)

    def _shared_page(self):
        """The host uses the bytes on both sides of those that slow work is about to write."""
        self._maybe_delay(0.9)
        source = self._places.source()
        span = self._places.target(min(source.size, self._random.randint(1, 70)), mappable=True, apart_from=source)
        self._add(Copy(span, source._replace(size=span.size)))
        self._submit()
        taken = span.host_footprint()
        size = self._random.randint(1, 70)
        neighbours = [Span(span.buffer, start, size) for start in (taken.start - size, taken.stop)]
        for neighbour in filter(lambda neighbour: neighbour.fits, neighbours):
            if self._program.is_defined(neighbour) and self._chance(0.5):
                self._host.read(neighbour)
            self._write(neighbour)
            if self._chance(0.6):
                self._derive_from(neighbour)
                self._submit()
        if self._chance(0.7):
            self._host.read(span)

    def _late_writes(self):
        """Work is submitted before the host has written its input."""
        with self._queues.gate():
            for scene in (self._host_reads, self._host_writes):
                if self._chance(0.4):
                    scene()
            upload = self._places.target(self._places.any_size(), mappable=True)
            self._write(upload)
            if self._chance(0.2):
                self._host.unmap(upload.buffer.memory)
            result = self._derive_from(upload, mappable=True)
            if self._chance(0.5):
                self._any_command()
            self._submit()
        if self._chance(0.6):
            self._host.read(result)

    def _frames_in_flight(self):
        """Each frame has a slot of a ring. The host reads a slot while later frames run, and it is then used again."""
        slot_count = self._random.randint(2, 3)
        size = self._random.choice([WORD, 6 * WORD, 16 * WORD, ATOM])
        ring = self._places.target(slot_count * size, WORD, mappable=True)
        size = ring.size // slot_count // WORD * WORD
        slots = [Span(ring.buffer, ring.start + index * size, size) for index in range(slot_count)]
        host_resets = self._chance(0.5)
        for frame in range(slot_count + self._random.randint(2, 4)):
            slot = slots[frame % slot_count]
            if frame >= slot_count:
                self._host.read(slot)
            if host_resets:
                self._host.write(HostWrite(slot, b"\0"))
            self._maybe_delay(0.9)
            self._overwrite(slot)
            self._submit()

    def _last_results(self):
        written = [
            effect.target
            for effect in self._program.effects
            if isinstance(effect, Write) and not isinstance(effect, HostWrite)
        ]
        for span in self._random.sample(written, min(len(written), 12)):
            if not span.buffer.is_mappable:
                span = self._derive_from(span, mappable=True)
                self._submit()
            self._host.read(span)

    # The host's writes

    def _write(self, span):
        if self._chance(0.15):
            pattern = b"\0"
        elif span.size <= _LONGEST_PATTERN and self._program.is_defined(span) and self._chance(0.15):
            pattern = self._program.contents.values[span].tobytes()
        else:
            pattern = self._fresh_pattern(span)
        write = HostWrite(span, pattern)
        self._host.write(write)
        return write

    def _fresh_pattern(self, span):
        """Each byte is neither zero nor what was there, so that a trace has to hold all of them."""
        old_bytes = self._program.contents.values[span][:_LONGEST_PATTERN].tolist()
        return bytes((old + self._random.randrange(254)) % 255 + 1 for old in old_bytes)

    # The device's writes

    def _any_command(self):
        if self._chance(0.6):
            self._derive_from(self._places.source(self._random.choice([1, WORD])))
        else:
            self._overwrite(self._places.target(self._places.any_size(WORD), WORD))

    def _derive_from(self, source, mappable=False):
        """Adds a command that reads the source, or its first part, and returns where that writes."""
        is_words = source == source.widened(WORD)
        unit = WORD if is_words and self._chance(0.7) else 1
        target = self._places.target(source.size, unit, mappable, apart_from=source)
        source = source._replace(size=target.size)
        self._add(self._mix(target, source) if unit == WORD else Copy(target, source))
        return target

    def _overwrite(self, target):
        """Adds a command that writes these words."""
        source = self._places.source(WORD)
        if source.size >= target.size and not source.overlaps(target) and self._chance(0.8):
            self._add(self._mix(target, source._replace(size=target.size)))
        elif self._program.is_defined(target) and self._chance(0.5):
            self._add(self._mix(target, target))
        elif target.size <= _LARGEST_UPDATE and self._chance(0.5):
            self._add(Update(target, self._fresh_pattern(target)))
        else:
            self._add(Fill(target, bytes(WORD) if self._chance(0.2) else self._random.randbytes(WORD)))

    def _mix(self, target, source):
        modifies = self._program.is_defined(target) and self._chance(0.8)
        return Mix(target, source, factor=31 if modifies else 0, salt=self._random.getrandbits(32))

    def _maybe_delay(self, probability):
        if self._chance(probability):
            self._commands.append(Delay(self._random.randint(1, 3)))
            self._program.effects.append(self._commands[-1])

    def _add(self, write):
        self._program.add_write(write)
        self._host.note_device_write(write.target)
        self._commands.append(write)

    def _submit(self):
        if self._chance(0.2):
            # Slow work after the writes lets the host see an event or a stage well before the batch ends.
            self._maybe_delay(1)
        self._queues.submit(self._random.randrange(self._device.queue_count), self._commands)
        self._commands = []

    def _chance(self, probability):
        return self._random.random() < probability
