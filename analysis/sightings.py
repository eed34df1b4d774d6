"""What acting out a trace's work reports, and to whom."""

from collections.abc import Callable, Collection, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from .objects import Buffer, Structure
from .pointers import Source
from .spirv.paths import filled

if TYPE_CHECKING:
    from .spirv.conditions import Location
    from .spirv.shapes import Shape, Slot
    from .work.mismatches import Mismatch
    from .work.pipelines import Stage
    from .work.queues import Moment
    from .work.steps import Arguments, Build, Launch, Mention


class Doubt(StrEnum):
    """Why work might not follow a pointer after all."""

    GUESSED = "it is only guessed to be a pointer"
    ANY_ELEMENT = "the shader chooses the element at run time, so this one may be unused"
    ANY_DESCRIPTOR = "the shader may not use this element of its descriptor array"
    ANY_RECORD = "it may be that no ray runs this shader record"
    OVERWRITTEN = "the device may have overwritten it"
    ONLY_CONVERTED = "the shader may only use it as a number"
    MOVED = "the shader computes the address from it"
    UNKNOWN_MOMENT = "the trace does not show when the work started"
    RULED_OUT = "with what it is given, the shader does not get that far"
    FLAGGED = "the shader only gets that far under a condition"
    MAY_NOT_RUN = "the shader may not run at all"
    PARTLY_RESIDENT = "Vulkan allows that in a partly resident buffer, but reads find nothing there and writes are lost"
    MASKED = "the instance's mask hides it from every ray"
    NO_STRUCTURE = "the program was never given that as an acceleration structure's address"


class Member(NamedTuple):
    """Where a typed pointer lies in the shader's type."""

    slot: "Slot"
    distance: int
    """How many bytes after the slot's first element the pointer lies."""
    mismatch: "Callable[[], Mismatch | None]"
    """Says whether host and shader disagree on the layout. It reads memory as it is now, so call it at once."""

    @property
    def path(self) -> str | None:
        return filled(self.slot.path, self.slot.span.repeats, self.distance) if self.slot.path else None


class Run(NamedTuple):
    """One shader of a launch."""

    stage: "Stage"
    read: "Callable[[Location], int | None]"
    """Gives a number that the shader loads. It reads memory as it is now, so call it at once."""


class Sighting(NamedTuple):
    """One pointer, as some work finds it."""

    moment: "Moment"
    work: "Launch | Arguments"
    source: Source
    address: int
    owners: list[Buffer]
    is_typed: bool
    is_followed: bool
    shape: "Shape | None"
    doubt: str | None
    run: Run | None
    member: Member | None
    written: int | None
    """The call since which it has had this value. In a buffer, that is only known for addresses that are reused."""

    @property
    def place(self) -> str:
        """Where it is kept, in words."""
        path = self.member and self.member.path
        return str(self.source._replace(member=path) if path else self.source)


class Use(NamedTuple):
    """Work reaches a buffer by its handle: as an argument, or with a shader through a descriptor."""

    moment: "Moment"
    work: "Launch | Mention"
    buffer: Buffer
    doubt: str | None
    run: Run | None = None
    shape: "Shape | None" = None
    start: int = 0
    end: int = 0


class Instance(NamedTuple):
    """What an instance of a top-level acceleration structure refers to."""

    source: Source
    address: int
    structure: Structure | None
    """The structure that had the address at the build, or else the last to have it before then."""
    doubt: str | None


class StructureUse(NamedTuple):
    """Work uses `top`, and through it the instance's structure if there is an instance."""

    moment: "Moment"
    work: "Launch | Build"
    top: Structure
    instance: Instance | None
    doubt: str | None
    run: Run | None = None
    shape: "Shape | None" = None


class Observer:
    """Is told of the pointers and objects that work reaches. It may not be told again of what has not changed."""

    watched: Mapping[int, Collection[int]] = {}
    """The buffers and structures whose uses are wanted, each with the submits in which they must be reported anew."""

    def see_pointer(self, seen: Sighting) -> None:
        """Called for every pointer that work can reach."""

    def see_use(self, use: Use) -> None:
        """Called for watched buffers."""

    def see_structure(self, use: StructureUse) -> None:
        """Called for structures that are watched, have ended or are unknown."""
