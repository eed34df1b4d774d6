"""Lets added code know which invocation it runs in, and which draw or dispatch that belongs to."""

from .binary import Instruction
from .code import Code, Word
from .editor import Editor
from .module import Module
from .push_constants import push_constant_reach
from .spec import BuiltIn, Decoration, Op, Storage
from .stages import stage_of

_VECTORS = (BuiltIn.GLOBAL_INVOCATION_ID, BuiltIn.LAUNCH_ID)
_FIRST_CHAIN_INDEX = 3


class Invocation:
    """The replay pushes the number of each call as a push constant at `marker_offset`, behind the program's own."""

    def __init__(self, editor: Editor, module: Module, marker_offset: int) -> None:
        self._editor = editor
        self._module = module
        self._marker_offset = marker_offset
        self.identity = editor.add_variable(Storage.PRIVATE, editor.words(4))
        """The variable that holds the execution model, and three numbers that tell the invocation from others."""
        self.marker = editor.add_variable(Storage.PRIVATE, editor.word)
        """The variable that holds the number of the call which is running."""
        self._variables = {operands[1]: operands for op, operands in editor.declarations if op == Op.VARIABLE}
        self._blocks = [name for name, operands in self._variables.items() if operands[2] == Storage.PUSH_CONSTANT]
        self._takes_marker_word = push_constant_reach(module) > marker_offset
        self._built_ins = {
            operands[2]: operands[0]
            for op, operands in editor.annotations
            if op == Op.DECORATE and operands[1] == Decoration.BUILT_IN and self._is_input(operands[0])
        }
        self._added_types: dict[int, int] = {}
        self._marker_members: dict[int, int] = {}

    def _is_input(self, variable: int) -> bool:
        return variable in self._variables and self._variables[variable][2] == Storage.INPUT

    def _type_of(self, variable: int) -> int:
        return self._module.pointee(self._variables[variable][0])

    def _read_built_in(self, code: Code, built_in: int, entry: int) -> list[Word]:
        editor = self._editor
        is_position = built_in == BuiltIn.FRAG_COORD
        count = 4 if is_position else 3 if built_in in _VECTORS else 1
        if built_in not in self._built_ins:
            type_id = editor.type(Op.VECTOR, editor.type(Op.FLOAT, 32), 4) if is_position else editor.words(count)
            self._built_ins[built_in] = made = editor.add_variable(Storage.INPUT, type_id, users=())
            self._added_types[made] = type_id
            editor.annotations.append((Op.DECORATE, [made, Decoration.BUILT_IN, built_in]))
        variable = self._built_ins[built_in]
        editor.list_in_interface(entry, variable)
        type_id = self._added_types.get(variable) or self._type_of(variable)
        value = code.value(Op.LOAD, type_id, variable)
        if type_id != editor.words(count):
            value = code.value(Op.CONVERT_F_TO_U if is_position else Op.BITCAST, editor.words(count), value)
        return code.split(value, count)[: 2 if is_position else count]

    def _uses_of(self, variable: int) -> list[Instruction]:
        """The instructions that use the variable as a pointer.

        Any other operand may be a literal that equals its id.
        """
        places: dict[int, int] = {
            Op.COPY_MEMORY: 1,
            Op.COPY_OBJECT: 2,
            Op.LOAD: 2,
            Op.ACCESS_CHAIN: 2,
            Op.IN_BOUNDS_ACCESS_CHAIN: 2,
        }
        instructions = (instruction for function in self._editor.functions for instruction in function)
        return [(op, operands) for op, operands in instructions if op in places and operands[places[op]] == variable]

    def _declare_block(self, members: list[int], like: int | None) -> tuple[list[Instruction], int]:
        """The declarations of a block with these members and the marker, and of a pointer to it, which comes last."""
        editor = self._editor
        block = editor.new_id()
        pointer = editor.new_id()
        inherited = [
            (op, [block, *operands[1:]])
            for op, operands in editor.annotations
            if op == Op.MEMBER_DECORATE and operands[0] == like
        ]
        marker = Op.MEMBER_DECORATE, [block, len(members), Decoration.OFFSET, self._marker_offset]
        editor.annotations += [*inherited, marker, (Op.DECORATE, [block, Decoration.BLOCK])]
        struct = Op.STRUCT, [block, *members, editor.word]
        return [struct, (Op.POINTER, [pointer, Storage.PUSH_CONSTANT, block])], pointer

    def _load_members_apart(self, variable: int, members: list[int]) -> None:
        """Replaces each load of the whole block with loads of its members, so that it still gives the original type."""
        editor = self._editor
        for number, function in enumerate(editor.functions):
            code = Code(editor)
            for op, operands in function:
                if op == Op.LOAD and operands[2] == variable:
                    parts = [self._load_member(code, variable, index, member) for index, member in enumerate(members)]
                    code.do(Op.COMPOSITE_CONSTRUCT, *operands[:2], *parts)
                else:
                    code.do(op, *operands)
            editor.functions[number] = code.instructions

    def _load_member(self, code: Code, variable: int, index: int, type_id: int) -> int:
        pointer = self._editor.type(Op.POINTER, Storage.PUSH_CONSTANT, type_id)
        return code.value(Op.LOAD, type_id, code.value(Op.ACCESS_CHAIN, pointer, variable, code.id_of(index)))

    def _extend_block(self, variable: int) -> None:
        """Adds the marker to the program's block of push constants, since an entry point may have only one."""
        editor = self._editor
        uses = self._uses_of(variable)
        is_member = (
            op not in (Op.COPY_MEMORY, Op.COPY_OBJECT) and len(operands) > _FIRST_CHAIN_INDEX
            for op, operands in uses
            if op != Op.LOAD
        )
        if not all(is_member):
            return
        members = list(self._module.type(self._type_of(variable))[1])
        editor.declare_first(editor.word)
        declarations, pointer = self._declare_block(members, self._type_of(variable))
        place = next(
            i for i, (op, operands) in enumerate(editor.declarations) if op == Op.VARIABLE and operands[1] == variable
        )
        editor.declarations[place : place + 1] = [
            *declarations,
            (Op.VARIABLE, [pointer, variable, Storage.PUSH_CONSTANT]),
        ]
        if any(op == Op.LOAD for op, _ in uses):
            self._load_members_apart(variable, members)
        self._marker_members[variable] = len(members)

    def _add_block(self) -> int:
        declarations, pointer = self._declare_block([], None)
        variable = self._editor.new_id()
        self._editor.declarations += [*declarations, (Op.VARIABLE, [pointer, variable, Storage.PUSH_CONSTANT])]
        self._marker_members[variable] = 0
        return variable

    def _block_of(self, function: int) -> int | None:
        """The block of push constants that an entry point's function uses, if any."""
        if len(self._blocks) == 1:
            return self._blocks[0]
        bodies = (self._module.functions[reached].body for reached in self._module.functions_called(function))
        named = {name for body in bodies for _, operands in body for name in operands[1:3]}
        return next((block for block in self._blocks if block in named), None)

    def _prologue(self, entry: int) -> list[Instruction]:
        editor = self._editor
        code = Code(self._editor)
        model, function = editor.entry_points[entry][1][:2]
        numbers: list[Word | int] = [
            word for built_in in stage_of(model).built_ins for word in self._read_built_in(code, built_in, entry)
        ]
        # DrawIndex takes a feature, which the program has only surely enabled if the shader asks for it too.
        if BuiltIn.VERTEX_INDEX in stage_of(model).built_ins and BuiltIn.DRAW_INDEX in self._built_ins:
            numbers.append(self._read_built_in(code, BuiltIn.DRAW_INDEX, entry)[0] + 1)
        code.write(self.identity, [model, *numbers, 0, 0, 0][:4])
        block = self._block_of(function) or self._add_block()
        if block in self._marker_members and not self._takes_marker_word:
            editor.list_global(entry, block)
            code.do(Op.STORE, self.marker, self._load_member(code, block, self._marker_members[block], editor.word))
        return code.instructions

    def add_prologues(self) -> None:
        """Call this last. It has each entry point fill in `identity` and `marker`."""
        editor = self._editor
        for block in () if self._takes_marker_word else self._blocks:
            self._extend_block(block)
        for entry in range(len(editor.entry_points)):
            wanted = editor.entry_points[entry][1][1]
            function = next(function for function in editor.functions if function[0][1][1] == wanted)
            opcodes = [op for op, _ in function]
            variables = (index for index, op in enumerate(opcodes) if op == Op.VARIABLE)
            place = max(variables, default=opcodes.index(Op.LABEL)) + 1
            function[place:place] = self._prologue(entry)
