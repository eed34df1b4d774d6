"""Judges where each pointer points at the moment that its work starts."""

from .addresses import NEAR, AddressMap, byte_count, locate
from .causes import likely_cause
from .objects import Buffer
from .sightings import Doubt, Sighting
from .spirv.branches import Chance
from .verdicts import Verdicts, Wording, chance_of
from .vulkan_enums import ShaderStageBit

_STAGES_SURE_TO_RUN = {
    "vkCmdDispatch": ShaderStageBit.COMPUTE,
    "vkCmdTraceRaysKHR": ShaderStageBit.RAYGEN,
    "vkCmdDraw": ShaderStageBit.VERTEX,
    "vkCmdDrawIndexed": ShaderStageBit.VERTEX,
}
_SPARSE_RESIDENCY = "VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT"
# Null pointers are common, and must leave some of the effort for bad ones.
_SHARE_FOR_NULLS = 0.25


def _end(buffer: Buffer) -> int:
    return (buffer.address or 0) + buffer.size


def _key(seen: Sighting) -> tuple[object, ...]:
    return *seen.source[:3], seen.address


class PointerJudge:
    def __init__(self, addresses: AddressMap, verdicts: Verdicts) -> None:
        self._addresses, self._verdicts = addresses, verdicts

    def judge(self, seen: Sighting) -> None:
        if seen.owners:
            self._judge_fit(seen)
            if not seen.owners[0].memory:
                self._judge_page(seen, seen.owners[0])
            if seen.written and seen.written < seen.owners[0].created:
                self._judge_age(seen, seen.written)
        elif seen.address:
            self._judge_ownerless(seen)
        else:
            self._judge_null(seen)

    def _judge_fit(self, seen: Sighting) -> None:
        if seen.shape is None:
            return
        roomiest = max(seen.owners, key=_end)
        room = _end(roomiest) - seen.address
        if seen.shape.reach > room:
            detail = f"the shader uses {byte_count(seen.shape.reach)} from there, with {room:,} left in the buffer"
            self._add("out-of-bounds-pointer", seen, roomiest, detail, Doubt.MOVED if seen.shape.is_moved else None)
        for alignment, offset in seen.shape.promises:
            if (seen.address + offset) % alignment:
                detail = f"the shader promises an alignment of {alignment}"
                self._add("misaligned-pointer", seen, seen.owners[0], detail + f" at {offset} bytes on" * bool(offset))
                break

    def _judge_page(self, seen: Sighting, owner: Buffer) -> None:
        if not (hole := self._addresses.hole_at(owner, seen.address, seen.moment.at)):
            return

        def word() -> Wording:
            fault = f"{seen.place} holds {seen.address:#x}, which is {locate(owner, seen.address)}, {hole.words}"
            return Wording(fault, buffer=owner.id, address=seen.address, source=seen.place)

        # An array may begin in a page that has no memory, and be used only further on.
        doubt = Doubt.ANY_ELEMENT if seen.shape and seen.shape.is_indexed else None
        if not hole.is_freed and _SPARSE_RESIDENCY in owner.flags:
            doubt = Doubt.PARTLY_RESIDENT
        self._verdicts.add("dangling-pointer" if hole.is_freed else "unbound-page", _key(seen), seen, word, doubt=doubt)

    def _judge_age(self, seen: Sighting, written: int) -> None:
        """Notes a pointer that was written before its buffer was made, while another buffer had that address."""
        earlier, owner = self._addresses.owners(seen.address, written), seen.owners[0]
        meant = earlier[0] if earlier else self._addresses.former_owner(seen.address, written)
        # A buffer that is made again under its old name is the same one to the program.
        if not meant or any(buffer in seen.owners for buffer in earlier) or (meant.name and meant.name == owner.name):
            return

        def word() -> Wording:
            fault = (
                f"{seen.place} holds {seen.address:#x}, which is {locate(owner, seen.address)}; it has not changed "
                f"since it was {locate(meant, seen.address)}, which ended at call {meant.ended}"
            )
            return Wording(fault, buffer=meant.id, address=seen.address, source=seen.place)

        self._verdicts.add("reused-address", _key(seen), seen, word, is_always_note=True)

    def _judge_ownerless(self, seen: Sighting) -> None:
        at = seen.moment.at
        # Just past the end is where an empty array, or a range, rightly points.
        may_be_an_end = seen.shape is None or seen.shape.is_indexed or not seen.shape.is_accessed
        if may_be_an_end and any(_end(owner) == seen.address for owner in self._addresses.owners(seen.address - 1, at)):
            return
        former = self._addresses.former_owner(seen.address, at)
        # A base may lie outside the buffer that it is meant for, and so by chance inside a destroyed one.
        is_base = seen.shape and seen.shape.is_moved and not (former and former.address == seen.address)
        if former is None:
            kind = "out-of-bounds-pointer"
        else:
            kind = "destroyed-in-flight" if (former.ended or 0) > seen.moment.submit else "dangling-pointer"
        self._add(kind, seen, former, doubt=Doubt.MOVED if is_base else None)

    def _judge_null(self, seen: Sighting) -> None:
        """Null is how a program says that there is nothing, so it only counts where the shader does not look first."""
        if not (seen.run and seen.shape and seen.shape.can_be_sure) or chance_of(seen, _SHARE_FOR_NULLS) != Chance.SURE:
            return
        doubt = None if _STAGES_SURE_TO_RUN.get(seen.work.command) == seen.run.stage.kind else Doubt.MAY_NOT_RUN
        if seen.source.holder:
            doubt = Doubt.OVERWRITTEN

        def word() -> Wording:
            return Wording(f"{seen.place} is null", "follows it", None, 0, seen.place, self._cause(seen))

        self._verdicts.add("null-pointer", (*_key(seen), seen.source.member), seen, word, doubt=doubt)

    def _cause(self, seen: Sighting) -> str | None:
        mismatch = seen.member.mismatch() if seen.member else None
        if mismatch and mismatch.is_plain:
            return mismatch.words
        return likely_cause(self._addresses, seen.address, seen.moment.at) or (mismatch.words if mismatch else None)

    def _add(
        self, kind: str, seen: Sighting, buffer: Buffer | None, detail: str | None = None, doubt: str | None = None
    ) -> None:
        def word() -> Wording:
            if buffer and seen.owners:
                target, concerned = str(locate(buffer, seen.address)), buffer.id
            else:
                found = self._addresses.resolve(seen.address, seen.moment.at)
                place = found.former or found.nearest
                target = "on another device" if found else found.describe()
                concerned = place.buffer.id if place and place.distance <= NEAR else 0
            fault = "; ".join(filter(None, (f"{seen.place} holds {seen.address:#x}, which is {target}", detail)))
            cause = None if buffer else self._cause(seen)
            return Wording(fault, buffer=concerned or None, address=seen.address, source=seen.place, cause=cause)

        if seen.member and seen.member.slot.span.repeats and not seen.doubt and chance_of(seen) != Chance.SURE:
            doubt = Doubt.ANY_ELEMENT
        self._verdicts.add(kind, _key(seen), seen, word, doubt=doubt)
