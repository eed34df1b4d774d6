"""Happens-before, by vector clocks.

Barriers put each queue's commands in one order, so a count of steps says how far a queue has come. The host needs no
count: what it does precedes all work that it submits or releases later.
"""

from typing import NamedTuple

from .layout import Span


class Clock(tuple):
    """For each queue, how many of its steps happen before some point."""

    def joined(self, other):
        return Clock(map(max, self, other))

    def covers(self, other):
        return self.joined(other) == self

    def with_count(self, queue, count):
        return Clock((*self[:queue], count, *self[queue + 1 :]))


class _Access(NamedTuple):
    queue: int
    step: int
    span: Span
    is_write: bool


class Ordering:
    def __init__(self, queue_count):
        self.beginning = Clock([0] * queue_count)
        self.host = self.beginning
        self.queues = [self.beginning] * queue_count
        self._accesses = []

    def needed_for(self, reads=(), writes=()):
        """What must happen before these accesses, for none of them to be a race."""
        needed = self.beginning
        for earlier in self._accesses:
            rivals = (*reads, *writes) if earlier.is_write else writes
            if any(earlier.span.overlaps(span) for span in rivals):
                needed = needed.with_count(earlier.queue, earlier.step)
        return needed

    def order_queue_after(self, queue, clock):
        self.queues[queue] = self.queues[queue].joined(clock)

    def step(self, queue, reads=(), writes=()):
        """Adds a step to a queue, and returns the clock just after it."""
        assert self.queues[queue].covers(self.needed_for(reads, writes)), "the generator made a race"
        step = self.queues[queue][queue] + 1
        self._accesses += [_Access(queue, step, span, is_write=False) for span in reads]
        self._accesses += [_Access(queue, step, span, is_write=True) for span in writes]
        self.queues[queue] = self.queues[queue].with_count(queue, step)
        return self.queues[queue]
