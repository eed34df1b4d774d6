"""Holds a SPIR-V module section by section, so that declarations and functions can be added to it."""

from collections.abc import Sequence
from itertools import chain

from .binary import HEADER_WORDS, MAGIC, Instruction, decode, encode, text_of, text_words, words_of
from .spec import AddressingModel, Capability, MemoryModel, Op, Storage

VERSION_1_3 = 0x10300
VERSION_1_4 = 0x10400
VERSION_1_5 = 0x10500
_VERSION_WORD = 1
_ID_BOUND_WORD = 3
_ADDRESS_EXTENSION = "SPV_KHR_physical_storage_buffer"
_DEBUG_OPS = (Op.SOURCE_CONTINUED, Op.SOURCE, Op.SOURCE_EXTENSION, Op.NAME, Op.MEMBER_NAME, Op.STRING)
_ANNOTATION_OPS = (
    Op.DECORATE, Op.MEMBER_DECORATE, Op.DECORATION_GROUP, Op.GROUP_DECORATE, Op.GROUP_MEMBER_DECORATE, Op.DECORATE_ID,
    Op.DECORATE_STRING, Op.MEMBER_DECORATE_STRING,
)  # fmt: skip
# The specification allows each of these types to be declared only once.
_UNIQUE_TYPES = (Op.VOID, Op.BOOL, Op.INT, Op.FLOAT, Op.VECTOR, Op.FUNCTION_TYPE)


class Editor:
    def __init__(self, code: bytes) -> None:
        self._header = words_of(code)[:HEADER_WORDS]
        self.capabilities: list[Instruction] = []
        self.extensions: list[Instruction] = []
        self.imports: list[Instruction] = []
        self.memory_model: list[Instruction] = []
        self.entry_points: list[Instruction] = []
        self.execution_modes: list[Instruction] = []
        self.debug: list[Instruction] = []
        self.annotations: list[Instruction] = []
        self.declarations: list[Instruction] = []
        self.functions: list[list[Instruction]] = []
        """The instructions of each function, from its OpFunction to its OpFunctionEnd."""
        self._declared: dict[tuple[int, ...], int] = {}
        self._sort_into_sections(code)

    @classmethod
    def empty(cls) -> "Editor":
        start: list[Instruction] = [
            (Op.CAPABILITY, [Capability.SHADER]),
            (Op.MEMORY_MODEL, [AddressingModel.LOGICAL, MemoryModel.GLSL_450]),
        ]
        # After the version come the generator's number, the first unused id, and a reserved word.
        return cls(encode([MAGIC, VERSION_1_3, 0, 1, 0], start))

    def _sort_into_sections(self, code: bytes) -> None:
        sections: dict[int, list[Instruction]] = {
            Op.CAPABILITY: self.capabilities,
            Op.EXTENSION: self.extensions,
            Op.EXT_INST_IMPORT: self.imports,
            Op.MEMORY_MODEL: self.memory_model,
            Op.ENTRY_POINT: self.entry_points,
            **dict.fromkeys((Op.EXECUTION_MODE, Op.EXECUTION_MODE_ID), self.execution_modes),
            **dict.fromkeys((*_DEBUG_OPS, Op.MODULE_PROCESSED), self.debug),
            **dict.fromkeys(_ANNOTATION_OPS, self.annotations),
        }
        for op, operands in decode(code):
            if op == Op.FUNCTION:
                self.functions.append([])
            (self.functions[-1] if self.functions else sections.get(op, self.declarations)).append((op, operands))
            if op in _UNIQUE_TYPES:
                self._declared[op, *operands[1:]] = operands[0]

    @property
    def version(self) -> int:
        return self._header[_VERSION_WORD]

    def encode(self) -> bytes:
        sections = (
            self.capabilities, self.extensions, self.imports, self.memory_model, self.entry_points,
            self.execution_modes, self.debug, self.annotations, self.declarations, *self.functions,
        )  # fmt: skip
        return encode(self._header, chain.from_iterable(sections))

    def new_id(self) -> int:
        self._header[_ID_BOUND_WORD] += 1
        return self._header[_ID_BOUND_WORD] - 1

    def type(self, op: Op, *operands: int) -> int:
        """The id of this type, which is declared if need be."""
        if (op, *operands) not in self._declared:
            self._declared[op, *operands] = made = self.new_id()
            self.declarations.append((op, (made, *operands)))
        return self._declared[op, *operands]

    @property
    def word(self) -> int:
        """The type of an unsigned 32-bit integer."""
        return self.type(Op.INT, 32, 0)

    def words(self, count: int) -> int:
        """The type of a vector of this many words, or of a single word."""
        return self.word if count == 1 else self.type(Op.VECTOR, self.word, count)

    def _value(self, op: Op, type_id: int, *operands: int) -> int:
        if (op, type_id, *operands) not in self._declared:
            self._declared[op, type_id, *operands] = made = self.new_id()
            self.declarations.append((op, (type_id, made, *operands)))
        return self._declared[op, type_id, *operands]

    def constant(self, value: int) -> int:
        return self._value(Op.CONSTANT, self.word, value & 0xFFFFFFFF)

    def zero(self, type_id: int) -> int:
        return self._value(Op.CONSTANT_NULL, type_id)

    def add_variable(self, storage: Storage, type_id: int, users: Sequence[int] | None = None) -> int:
        """Declares a global variable, and returns its id.

        `users` are the indices of the entry points that may use it, or None for all. A private variable starts as
        zeros.
        """
        pointer = self.type(Op.POINTER, storage, type_id)
        initializer = [self.zero(type_id)] if storage == Storage.PRIVATE else []
        made = self.new_id()
        self.declarations.append((Op.VARIABLE, (pointer, made, storage, *initializer)))
        for entry in range(len(self.entry_points)) if users is None else users:
            (self.list_in_interface if storage == Storage.INPUT else self.list_global)(entry, made)
        return made

    def list_in_interface(self, entry: int, variable: int) -> None:
        operands = self.entry_points[entry][1]
        # The name ends with the first word whose last byte is zero.
        name_end = next(index for index in range(2, len(operands)) if operands[index] < 1 << 24)
        if variable not in operands[name_end + 1 :]:
            self.entry_points[entry] = Op.ENTRY_POINT, (*operands, variable)

    def list_global(self, entry: int, variable: int) -> None:
        """Lets the entry point use a global. Before SPIR-V 1.4, it lists only its inputs and outputs."""
        if self.version >= VERSION_1_4:
            self.list_in_interface(entry, variable)

    def declare_first(self, scalar_type: int) -> None:
        """Moves an integer type to the front, so that a declaration which is inserted anywhere may use it."""
        self.declarations.sort(key=lambda declaration: declaration[0] != Op.INT or declaration[1][0] != scalar_type)

    def allow_addresses(self) -> None:
        """Lets the module follow device addresses, and cast them to and from pairs of words."""
        if not any(operands[0] == Capability.PHYSICAL_STORAGE_BUFFER_ADDRESSES for _, operands in self.capabilities):
            self.capabilities.append((Op.CAPABILITY, [Capability.PHYSICAL_STORAGE_BUFFER_ADDRESSES]))
        if self.version < VERSION_1_5 and _ADDRESS_EXTENSION not in (text_of(name) for _, name in self.extensions):
            self.extensions.append((Op.EXTENSION, text_words(_ADDRESS_EXTENSION)))
        self.memory_model[0] = Op.MEMORY_MODEL, [AddressingModel.PHYSICAL_STORAGE_BUFFER_64, self.memory_model[0][1][1]]
