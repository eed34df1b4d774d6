"""Judges a suspect access by what the whole trace says of its addresses."""

from typing import NamedTuple

from ...analysis.addresses import NEAR, PAGE, AddressMap, Location, locate
from ...analysis.in_flight import InFlight
from ...analysis.objects import Buffer
from .samples import Sample, Site


class Verdict(NamedTuple):
    kind: str
    buffer: Buffer | None
    whereabouts: str
    """The words that follow the address in the message."""
    is_note: bool = False

    @property
    def buffer_id(self) -> int | None:
        return self.buffer.id if self.buffer else None


def _end(buffer: Buffer) -> int:
    return (buffer.address or 0) + buffer.size


class Judge:
    def __init__(self, addresses: AddressMap, in_flight: dict[int, InFlight]) -> None:
        self._addresses = addresses
        self._in_flight = in_flight

    def _by_address(self, kind: str, address: int, at: int) -> Verdict:
        """A verdict of this kind that only says where the address lies."""
        found = self._addresses.resolve(address, at)
        place = found.owners[0] if found else found.former or found.nearest
        return Verdict(kind, place.buffer if place and place.distance <= NEAR else None, f"which is {found.describe()}")

    def _judge_overrun(self, sample: Sample, home: Buffer, is_note: bool = False) -> Verdict:
        if (home.address or 0) <= sample.address < _end(home):
            words = f"which is {locate(home, sample.address)}, where only {_end(home) - sample.address:,} are left"
            return Verdict("out-of-bounds-pointer", home, words, is_note)
        # RADV's addresses lie just below the top, so a large index wraps around.
        offset = (sample.address - (home.address or 0) + (1 << 63)) % (1 << 64) - (1 << 63)
        words = f"which is {Location(home, offset)} ({home.size:,} bytes), where its pointer came from"
        if (found := self._addresses.resolve(sample.address, sample.at)) or found.former:
            words += f". That is {found.describe()}"
        if is_note:
            words += ". It got there by integer arithmetic, so this may be meant"
        return Verdict("out-of-bounds-pointer", home, words, is_note)

    def _judge_in_no_buffer(self, sample: Sample) -> Verdict:
        addresses = self._addresses
        at = sample.at
        if not sample.origin or not sample.root or sample.address < PAGE:
            return Verdict("null-pointer", None, "through a null pointer")
        for pointer in (sample.origin, sample.root):
            if homes := addresses.owners(pointer, at):
                return self._judge_overrun(sample, homes[0])
            if addresses.former_owner(sample.address, at):
                return self._by_address("dangling-pointer", sample.address, at)
            if former := addresses.former_owner(pointer, at):
                words = f"through the pointer {pointer:#x}, which is {addresses.resolve(pointer, at).describe()}"
                return Verdict("dangling-pointer", former, words)
        return self._by_address("out-of-bounds-pointer", sample.address, at)

    def _judge_strayed(self, sample: Sample, site: Site, holders: list[Buffer]) -> Verdict | None:
        """Finds an access that has left the buffer of the pointer that it came from, and has landed in another.

        A pointer that is in no buffer itself proves nothing: it may point to an end, or be biased.
        """
        for pointer, is_certain in ((sample.root, True), (sample.origin, site.is_origin_certain)):
            homes = self._addresses.owners(pointer, sample.at)
            if homes and not set(homes) & set(holders):
                return self._judge_overrun(sample, homes[0], is_note=not is_certain)
        return None

    def _judge_doomed(self, sample: Sample, submit: int, holders: list[Buffer]) -> Verdict | None:
        def ending(buffer: Buffer) -> str | None:
            for key, words in ((buffer.id, "it is destroyed"), (buffer.memory or 0, "its memory is freed")):
                if key in self._in_flight and submit in self._in_flight[key].submits:
                    return f"{words} at call {self._in_flight[key].call}"
            return None

        if not all(map(ending, holders)):
            return None
        place = locate(holders[0], sample.address)
        words = f"which is {place}; {ending(holders[0])}, before the program has seen this work finish"
        return Verdict("destroyed-in-flight", holders[0], words)

    def verdicts(self, sample: Sample, submit: int) -> list[Verdict]:
        """All that is wrong with the sampled access. The list is empty if it is right after all."""
        site = Site(*sample.site)
        if not site.size:
            return [self._by_address("destroyed-structure", sample.address, sample.at)]
        if not (owners := self._addresses.owners(sample.address, sample.at)):
            return [self._judge_in_no_buffer(sample)]
        if not (holders := [buffer for buffer in owners if sample.address + site.size <= _end(buffer)]):
            return [self._judge_overrun(sample, max(owners, key=_end))]
        found = [self._judge_strayed(sample, site, holders), self._judge_doomed(sample, submit, holders)]
        if sample.address % site.alignment:
            words = (
                f"which is {locate(holders[0], sample.address)}; the shader promises an alignment of {site.alignment}"
            )
            found.append(Verdict("misaligned-pointer", holders[0], words))
        return [verdict for verdict in found if verdict]

    def of_argument(self, address: int, call: int) -> Verdict:
        """Judges an address among a call's arguments that is in no buffer."""
        kind = "dangling-pointer" if self._addresses.former_owner(address, call) else "out-of-bounds-pointer"
        return self._by_address(kind, address, call)
