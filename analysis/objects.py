"""The objects that a trace made. Calls are given by number, and other objects by id."""

from dataclasses import dataclass, field

_LONGEST_NAME = 60


def label(noun: str, object_id: int, name: str | None, is_name_shared: bool = False) -> str:
    """The id is left out where the name says which object it is."""
    if name is None:
        return f"{noun} {object_id}"
    if len(name) > _LONGEST_NAME:
        return f"{noun} {object_id} '{name[: _LONGEST_NAME - 3]}...'"
    return f"{noun} {object_id} '{name}'" if is_name_shared else f"{noun} '{name}'"


def hexadecimal(address: int | None) -> str | None:
    return None if address is None else f"{address:#x}"


@dataclass(slots=True, eq=False, repr=False)
class Allocation:
    """A VkDeviceMemory."""

    id: int
    device: int
    size: int
    memory_type: int
    flags: tuple[str, ...]
    created: int
    destroyed: int | None = None
    name: str | None = None
    address: int | None = None
    """Known if a buffer in it has an address, and the driver is one that puts buffers at their offsets from this."""
    opaque_address: int | None = None

    def __str__(self) -> str:
        return label("memory", self.id, self.name)

    def __repr__(self) -> str:
        return f"<{self}: {self.size} bytes at {hexadecimal(self.address)}>"


@dataclass(slots=True, eq=False, repr=False)
class Buffer:
    """A VkBuffer."""

    id: int
    device: int
    size: int
    usage: tuple[str, ...]
    flags: tuple[str, ...]
    created: int
    bound: int | None = None
    destroyed: int | None = None
    ended: int | None = None
    """The first call to destroy it, its memory or its device. Its address means nothing from then on."""
    name: str | None = None
    memory: int | None = None
    offset: int | None = None
    address: int | None = None
    address_inferred: bool = False
    """The program never asked for the address, which follows from that of another buffer in the same memory."""
    opaque_address: int | None = None
    _is_name_shared: bool = False

    @property
    def _site(self) -> tuple[int, int]:
        """The memory and the offset. One that has no memory of its own, as a sparse one, stands for that itself."""
        return self.memory or self.id, self.offset or 0

    def is_live(self, at: int) -> bool:
        """Whether it could be used once that call had been made."""
        return (self.bound or self.created) <= at and (self.ended is None or at < self.ended)

    def __str__(self) -> str:
        return label("buffer", self.id, self.name, self._is_name_shared)

    def __repr__(self) -> str:
        return f"<{self}: {self.size} bytes at {hexadecimal(self.address)}>"


@dataclass(slots=True, eq=False)
class Structure:
    """A VkAccelerationStructureKHR."""

    id: int
    buffer: Buffer
    offset: int
    created: int
    destroyed: int | None = None
    name: str | None = None
    address: int | None = None

    @property
    def ended(self) -> int | None:
        """The first call to destroy it or what it is stored in."""
        return min(filter(None, (self.destroyed, self.buffer.ended)), default=None)

    def __str__(self) -> str:
        own = label("acceleration structure", self.id, self.name)
        return own if self.name else f"{own} in {self.buffer}"


@dataclass(frozen=True, slots=True)
class Shader:
    """A SPIR-V module. `id` is the shader module's or shader object's, or for inline code the pipeline's."""

    id: int
    call: int
    code: bytes = field(repr=False)
    stage: str | None = None
    """Such as "vertex". None for a shader module, which is not tied to a stage."""
