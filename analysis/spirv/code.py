"""Writes SPIR-V instructions from Python expressions. Everything is done in 32-bit words, which every driver has."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .binary import Instruction
from .editor import Editor
from .spec import NO_CONTROL, MemoryAccess, MemoryModel, MemorySemantics, Op, Scope, Storage


class Condition:
    """A boolean that the shader computes."""

    def __init__(self, code: "Code", value: int) -> None:
        self._code = code
        self.id = value

    def _combine(self, op: Op, *others: "Condition") -> "Condition":
        return self._code.condition(op, self.id, *(other.id for other in others))

    def __and__(self, other: "Condition") -> "Condition":
        return self._combine(Op.LOGICAL_AND, other)

    def __or__(self, other: "Condition") -> "Condition":
        return self._combine(Op.LOGICAL_OR, other)

    def __invert__(self) -> "Condition":
        return self._combine(Op.LOGICAL_NOT)

    def choose(self, if_true: "Word | int", if_false: "Word | int") -> "Word":
        code = self._code
        return code.word(Op.SELECT, self.id, code.id_of(if_true), code.id_of(if_false))

    def choose_address(self, if_true: "Address", if_false: "Address") -> "Address":
        return Address(self.choose(if_true.low, if_false.low), self.choose(if_true.high, if_false.high))


class Word:
    """An unsigned 32-bit integer that the shader computes. Arithmetic wraps around."""

    def __init__(self, code: "Code", value: int) -> None:
        self._code = code
        self.id = value

    def _combine(self, op: Op, other: "Word | int") -> "Word":
        return self._code.word(op, self.id, self._code.id_of(other))

    def __add__(self, other: "Word | int") -> "Word":
        return self._combine(Op.I_ADD, other)

    def __sub__(self, other: "Word | int") -> "Word":
        return self._combine(Op.I_SUB, other)

    def __mul__(self, other: "Word | int") -> "Word":
        return self._combine(Op.I_MUL, other)

    def __floordiv__(self, other: "Word | int") -> "Word":
        return self._combine(Op.U_DIV, other)

    def __and__(self, other: "Word | int") -> "Word":
        return self._combine(Op.BITWISE_AND, other)

    def __or__(self, other: "Word | int") -> "Word":
        return self._combine(Op.BITWISE_OR, other)

    def __xor__(self, other: "Word | int") -> "Word":
        return self._combine(Op.BITWISE_XOR, other)

    def __lshift__(self, other: "Word | int") -> "Word":
        return self._combine(Op.SHIFT_LEFT_LOGICAL, other)

    def __rshift__(self, other: "Word | int") -> "Word":
        return self._combine(Op.SHIFT_RIGHT_LOGICAL, other)

    def __lt__(self, other: "Word | int") -> Condition:
        return self._code.condition(Op.U_LESS_THAN, self.id, self._code.id_of(other))

    def times_in_full(self, factor: int) -> list["Word"]:
        """Multiplies without wrapping, and gives the low and the high word of the product."""
        code = self._code
        word = self._code.editor.word
        return code.split(
            code.value(Op.U_MUL_EXTENDED, code.editor.type(Op.STRUCT, word, word), self.id, code.id_of(factor)), 2
        )

    def equals(self, other: "Word | int") -> Condition:
        return self._code.condition(Op.I_EQUAL, self.id, self._code.id_of(other))


class Address(NamedTuple):
    """A 64-bit number, as two words."""

    low: Word
    high: Word

    def plus(self, offset: Word | int) -> "Address":
        low = self.low + offset
        return Address(low, self.high + (low < self.low).choose(1, 0))

    def plus_address(self, other: "Address") -> "Address":
        low, high = self.plus(other.low)
        return Address(low, high + other.high)

    def minus(self, other: "Address") -> "Address":
        return Address(self.low - other.low, self.high - other.high - (self.low < other.low).choose(1, 0))

    def times(self, factor: int) -> "Address":
        low, carry = self.low.times_in_full(factor)
        return Address(low, self.high * factor + carry)

    def is_null(self) -> Condition:
        return (self.low | self.high).equals(0)


class Code:
    """Collects new instructions, in the order in which they are asked for."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.instructions: list[Instruction] = []

    def do(self, op: int, *operands: int) -> None:
        """Appends an instruction as it is."""
        self.instructions.append((op, operands))

    def value(self, op: int, type_id: int, *operands: int) -> int:
        """Appends an instruction that has a result, and returns the result's id."""
        made = self.editor.new_id()
        self.do(op, type_id, made, *operands)
        return made

    def word(self, op: Op, *operands: int) -> Word:
        return Word(self, self.value(op, self.editor.word, *operands))

    def condition(self, op: Op, *operands: int) -> Condition:
        return Condition(self, self.value(op, self.editor.type(Op.BOOL), *operands))

    def id_of(self, value: Word | int) -> int:
        return value.id if isinstance(value, Word) else self.editor.constant(value)

    def constant(self, value: int) -> Word:
        return Word(self, self.editor.constant(value))

    def constant_address(self, value: int) -> Address:
        return Address(self.constant(value), self.constant(value >> 32))

    def split(self, vector: int, count: int) -> list[Word]:
        if count == 1:
            return [Word(self, vector)]
        return [self.word(Op.COMPOSITE_EXTRACT, vector, index) for index in range(count)]

    def join(self, words: Sequence[Word | int]) -> int:
        if len(words) == 1:
            return self.id_of(words[0])
        return self.value(Op.COMPOSITE_CONSTRUCT, self.editor.words(len(words)), *map(self.id_of, words))

    def address_of(self, pointer: int) -> Address:
        """Splits a pointer or a 64-bit integer into two words."""
        return Address(*self.split(self.value(Op.BITCAST, self.editor.words(2), pointer), 2))

    def cast(self, address: Address, type_id: int) -> int:
        """Joins the two words into a pointer or a 64-bit integer of this type."""
        return self.value(Op.BITCAST, type_id, self.join(address))

    def pointer_to_words(self, address: Address, count: int) -> int:
        pointee = self.editor.words(count)
        return self.cast(address, self.editor.type(Op.POINTER, Storage.PHYSICAL_STORAGE_BUFFER, pointee))

    def load(self, address: Address, count: int = 1) -> list[Word]:
        """Loads one, two or four words of device memory, which are aligned to their whole size."""
        pointer = self.pointer_to_words(address, count)
        return self.split(
            self.value(Op.LOAD, self.editor.words(count), pointer, MemoryAccess.ALIGNED, 4 * count), count
        )

    def load_pairs(self, address: Address, count: int) -> list[Word]:
        """Loads twice `count` words, as pointers: lavapipe pays for each component, and pointers need no Int64."""
        editor = self.editor
        pair = editor.type(Op.POINTER, Storage.PHYSICAL_STORAGE_BUFFER, editor.word)
        to_pair = editor.type(Op.POINTER, Storage.PHYSICAL_STORAGE_BUFFER, pair)
        # The pairs are aligned to their whole size, so no sum carries.
        places = (self.cast(Address(address.low + 8 * index, address.high), to_pair) for index in range(count))
        loaded = [self.value(Op.LOAD, pair, place, MemoryAccess.ALIGNED, 8) for place in places]
        return [word for pointer in loaded for word in self.address_of(pointer)]

    def store(self, address: Address, words: Sequence[Word | int]) -> None:
        pointer = self.pointer_to_words(address, len(words))
        self.do(Op.STORE, pointer, self.join(words), MemoryAccess.ALIGNED, 4 * len(words))

    def add_atomically(self, address: Address, amount: int) -> Word:
        """Adds to a word of device memory, and gives what it held before."""
        # Under the Vulkan memory model, the device's scope takes a feature of its own.
        scope = Scope.QUEUE_FAMILY if self.editor.memory_model[0][1][1] == MemoryModel.VULKAN else Scope.DEVICE
        return self.word(
            Op.ATOMIC_I_ADD,
            self.pointer_to_words(address, 1),
            *map(self.id_of, (scope, MemorySemantics.RELAXED, amount)),
        )

    def call(self, function: int, result_count: int, *arguments: Sequence[Word | int]) -> list[Word]:
        """Calls a function of the module. Each argument, and the result, is a word or a vector of words."""
        result_type = self.editor.words(result_count) if result_count else self.editor.type(Op.VOID)
        return self.split(self.value(Op.FUNCTION_CALL, result_type, function, *map(self.join, arguments)), result_count)

    def read(self, variable: int, count: int = 1) -> list[Word]:
        """Loads the words in one of the shader's variables."""
        return self.split(self.value(Op.LOAD, self.editor.words(count), variable), count)

    def write(self, variable: int, words: Sequence[Word | int]) -> None:
        """Stores words in one of the shader's variables."""
        self.do(Op.STORE, variable, self.join(words))


class Function(Code):
    """A new function of the module. Only here may code branch: among the shader's own, that would upset its OpPhi."""

    def __init__(self, editor: Editor, result_type: int, *parameter_types: int) -> None:
        super().__init__(editor)
        signature = editor.type(Op.FUNCTION_TYPE, result_type, *parameter_types)
        self.id = self.value(Op.FUNCTION, result_type, NO_CONTROL, signature)
        self.parameters = [self.value(Op.FUNCTION_PARAMETER, type_id) for type_id in parameter_types]
        self.do(Op.LABEL, editor.new_id())
        self._variables_place = len(self.instructions)

    def variable(self, words: Sequence[Word | int]) -> int:
        """Declares a local variable that holds these words from here on, and returns its id."""
        made = self.editor.new_id()
        pointer = self.editor.type(Op.POINTER, Storage.FUNCTION, self.editor.words(len(words)))
        self.instructions.insert(self._variables_place, (Op.VARIABLE, (pointer, made, Storage.FUNCTION)))
        self.write(made, words)
        return made

    @contextlib.contextmanager
    def only_if(self, condition: Condition) -> Iterator[None]:
        inside = self.editor.new_id()
        after = self.editor.new_id()
        self.do(Op.SELECTION_MERGE, after, NO_CONTROL)
        self.do(Op.BRANCH_CONDITIONAL, condition.id, inside, after)
        self.do(Op.LABEL, inside)
        yield
        self.do(Op.BRANCH, after)
        self.do(Op.LABEL, after)

    @contextlib.contextmanager
    def counting_to(self, count: Word) -> Iterator[Word]:
        header, test, body, step, after = (self.editor.new_id() for _ in range(5))
        counter = self.variable([0])
        self.do(Op.BRANCH, header)
        self.do(Op.LABEL, header)
        self.do(Op.LOOP_MERGE, after, step, NO_CONTROL)
        self.do(Op.BRANCH, test)
        self.do(Op.LABEL, test)
        (index,) = self.read(counter)
        self.do(Op.BRANCH_CONDITIONAL, (index < count).id, body, after)
        self.do(Op.LABEL, body)
        yield index
        self.do(Op.BRANCH, step)
        self.do(Op.LABEL, step)
        self.write(counter, [index + 1])
        self.do(Op.BRANCH, header)
        self.do(Op.LABEL, after)

    def finish(self, result: int | None = None) -> int:
        """Adds the function to the module, and returns its id."""
        if result is None:
            self.do(Op.RETURN)
        else:
            self.do(Op.RETURN_VALUE, result)
        self.do(Op.FUNCTION_END)
        self.editor.functions.append(self.instructions)
        return self.id
