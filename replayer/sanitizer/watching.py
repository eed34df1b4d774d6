"""The sanitizer's part in the replaying child: it rewrites shaders, and sends what they find to the parent."""

import struct
from collections import Counter, deque
from collections.abc import Hashable
from functools import cached_property

from ...analysis.spirv.lines import Lines, SourcePlace
from .. import native
from ..binding import ffi
from ..portable.lookup import Report, TableAddresses
from ..protocol import Ended, Job, Reporter, Sanitizing
from .probing import Prober
from .samples import Sample, Site, Suspicion
from .screening import Screener

# The layout of `Sample` in samples.h: the claim and the slot in it, then what the slot held.
_SAMPLE = struct.Struct("<iI II QQQ 4I")
_SAMPLES_OF_A_SLOT = 32
_SUBMITS_REMEMBERED = 64
# A shader may be spinning on a word that the trace writes later, so the wait for work has an end.
_FURTHER_SECONDS_OF_WAITING = 11


class _ProbedShader:
    def __init__(self, shader_id: int, code: bytes) -> None:
        self.id = shader_id
        self._code = code
        self.sites: list[Site] = []

    @cached_property
    def lines(self) -> Lines:
        return Lines(self._code)


class Watcher:
    def __init__(self, job: Job, reporter: Reporter) -> None:
        self._reporter = reporter
        self._is_thorough = job.sanitizing == Sanitizing.THOROUGH
        self._shaders: list[_ProbedShader] = []
        """The probed shaders, in the order in which they claimed their slots."""
        self._submits: deque[int] = deque(maxlen=_SUBMITS_REMEMBERED)
        self._has_markers = True
        self._sample_numbers: dict[tuple[int, int], dict[Hashable, int]] = {}
        self._sample_count = 0
        self._stray_addresses: set[int] = set()
        self._unsent_repeats: Counter[int] = Counter()
        native.sanitize(self._is_thorough, job.push_constants_read)
        for first_submit, object_id in sorted(job.doomed):
            native.doom(object_id, first_submit)

    def rewrite(self, shader_id: int, code: bytes, table: TableAddresses) -> bytes:
        rewriter = self._prober(shader_id, code, table) if self._is_thorough else Screener(code, table)
        rewritten = rewriter.rewrite()
        if rewriter.has_redirected:
            self._reporter.send("covered", shader=shader_id)
        return rewritten

    def _prober(self, shader_id: int, code: bytes, table: TableAddresses) -> Prober:
        shader = _ProbedShader(shader_id, code)

        def claim_slots(count: int) -> int:
            if not (address := native.claim_slots(count)):
                raise MemoryError
            self._shaders.append(shader)
            return int(address)

        prober = Prober(code, table, native.marker_offset(), claim_slots)
        shader.sites = prober.sites
        self._has_markers &= native.marks_work()
        return prober

    def handle_problem(self, kind: str, last_submit: int, address: int) -> None:
        """Call this when the executor reports a bad address, or on its work. It ends a quick run at once."""
        if not self._is_thorough:
            raise Ended("suspect")
        if kind == "work-ran":
            self._send_new_samples(last_submit)
        elif kind == "work-runs":
            self._follow_running_work(last_submit)
        elif len(self._stray_addresses) < _SAMPLES_OF_A_SLOT and address not in self._stray_addresses:
            self._stray_addresses.add(address)
            self._reporter.send("stray-argument", address=address)

    def _follow_running_work(self, last_submit: int) -> None:
        """Sends samples while the work runs, since a bad access may keep it from ever ending."""
        self._send_new_samples(last_submit)
        for tries_left in reversed(range(_FURTHER_SECONDS_OF_WAITING)):
            is_running = native.await_samples(not tries_left)
            self._send_new_samples(last_submit)
            if not is_running:
                return

    def _send_new_samples(self, last_submit: int) -> None:
        if last_submit not in self._submits:
            self._submits.appendleft(last_submit)
        size = ffi.new("size_t *")
        data = native.take_samples(size)
        for claim, slot, count, call, address, root, origin, *identity in _SAMPLE.iter_unpack(
            ffi.buffer(data, size[0])
        ):
            # Whether a doomed buffer may be used depends on the submit.
            is_doomed = claim >= 0 and slot % len(Suspicion) == Suspicion.DOOMED
            key = address, origin, last_submit if is_doomed else 0, call if claim < 0 else 0
            known = self._sample_numbers.setdefault((claim, slot), {})
            if key in known or len(known) == _SAMPLES_OF_A_SLOT:
                self._unsent_repeats[known.get(key, max(known.values()))] += count
                continue
            known[key] = self._sample_count
            self._sample_count += 1
            shader, site, place = self._source_of(claim, slot)
            call = call if self._has_markers or not shader else 0
            sample = Sample(
                native.call_number(),
                tuple(self._submits),
                call,
                address,
                root,
                origin,
                shader,
                tuple(identity),
                (*site,),
                (*place,),
            )
            self._reporter.send("sample", sample=tuple(sample), count=count)

    def _source_of(self, claim: int, slot: int) -> tuple[int, Site, SourcePlace]:
        if claim < 0:
            return 0, Site(0, 0, False, 0 if slot == Report.STRUCTURE else 4, 1, True), SourcePlace("", 0)
        shader = self._shaders[claim]
        site = shader.sites[slot // len(Suspicion)]
        return shader.id, site, shader.lines.place(site.function, site.instruction)

    def finish(self) -> None:
        self._reporter.send("repeats", counts=dict(self._unsent_repeats))
