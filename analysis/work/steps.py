"""What a command buffer or a submit holds that bears on pointers."""

from typing import NamedTuple

from .descriptors import DescriptorSet
from .pipelines import ShaderGroups, Stage

WHOLE_SIZE = (1 << 64) - 1


class BoundSet(NamedTuple):
    descriptors: DescriptorSet
    dynamic_offsets: tuple[int, ...]


class Table(NamedTuple):
    """A region of a shader binding table."""

    address: int
    stride: int
    size: int
    is_raygen: bool


class Launch(NamedTuple):
    """A draw, a dispatch or a trace of rays."""

    call: int
    command: str
    device: int
    stages: tuple[Stage, ...]
    push_constants: bytes
    sets: dict[int, BoundSet]
    tables: tuple[Table, ...] = ()
    groups: ShaderGroups | None = None


class Arguments(NamedTuple):
    """A command that is given addresses: the name and value of each."""

    call: int
    command: str
    device: int
    addresses: list[tuple[str, int]]


class Instances(NamedTuple):
    address: int
    number: int
    are_pointers: bool


class Build(NamedTuple):
    """Gives an acceleration structure new contents: those of `source`, or these instances, or unknown ones."""

    call: int
    command: str
    device: int
    structure: int
    source: int = 0
    instances: tuple[Instances, ...] = ()


class Mention(NamedTuple):
    """A command is given the handle of a buffer that an observer asked about."""

    call: int
    command: str
    buffer: int


class Copy(NamedTuple):
    source: int
    source_offset: int
    buffer: int
    offset: int
    size: int


class Update(NamedTuple):
    buffer: int
    offset: int
    data: bytes


class Fill(NamedTuple):
    buffer: int
    offset: int
    size: int
    word: int


class Overwrite(NamedTuple):
    """The device writes bytes that the trace does not hold, somewhere in this range."""

    buffer: int
    offset: int
    size: int


class Wait(NamedTuple):
    """Work waits for a semaphore to reach a value, or for an event to be 1."""

    object: int
    value: int


class Signal(NamedTuple):
    object: int
    value: int


class Execute(NamedTuple):
    steps: "list[Step]"


Step = Launch | Arguments | Build | Mention | Copy | Update | Fill | Overwrite | Wait | Signal | Execute
