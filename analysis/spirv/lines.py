"""Finds the source line of an instruction, from OpLine or from NonSemantic debug information."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .binary import text_of
from .editor import Editor
from .spec import DebugOp, Op

_DEBUG_SETS = ("NonSemantic.Shader.DebugInfo.100", "NonSemantic.Shader.DebugInfo.101")
_LINE_DIRECTIVE = re.compile(r'\s*#\s*line\s+(\d{1,9})(?:\s+"(.*)")?')
_LONGEST_TEXT = 400


class SourcePlace(NamedTuple):
    function: str
    instruction: int
    """The index of the instruction within its function, where OpFunction is 0."""
    file: str | None = None
    line: int | None = None
    text: str | None = None


def _line_in(source: str, own_file: str, file: str, wanted: int) -> str | None:
    """The text of a line of `file`, in a source that may have #line directives.

    The last match counts, since glslang puts lines of its own ahead of a `#line 1`.
    """
    found = None
    number = 1
    current_file = own_file
    for text in source.split("\n"):
        if directive := _LINE_DIRECTIVE.match(text):
            number = int(directive[1])
            current_file = directive[2] or current_file
            continue
        if (number, current_file) == (wanted, file):
            found = text.strip()[:_LONGEST_TEXT]
        number += 1
    return found


class Lines:
    def __init__(self, code: bytes) -> None:
        self._editor = editor = Editor(code)
        self._debug_sets = {operands[0] for _, operands in editor.imports if text_of(operands[1:]) in _DEBUG_SETS}
        self._strings = {operands[0]: text_of(operands[1:]) for op, operands in editor.debug if op == Op.STRING}
        self._names = {operands[0]: text_of(operands[1:]) for op, operands in editor.debug if op == Op.NAME}
        self._constants = {operands[1]: operands[2] for op, operands in editor.declarations if op == Op.CONSTANT}
        self._files_of_debug_sources: dict[int, str] = {}
        self._sources: dict[str, str] = {}
        self._read_sources()
        self._read_debug_sources()

    def _debug_op(self, op: int, operands: Sequence[int]) -> int | None:
        return operands[3] if op == Op.EXT_INST and operands[2] in self._debug_sets else None

    def _read_sources(self) -> None:
        file = ""
        for op, operands in self._editor.debug:
            if op == Op.SOURCE and len(operands) > 3:
                file = self._strings.get(operands[2], "")
                self._sources[file] = text_of(operands[3:])
            elif op == Op.SOURCE_CONTINUED:
                self._sources[file] = self._sources.get(file, "") + text_of(operands)

    def _read_debug_sources(self) -> None:
        file = ""
        for op, operands in self._editor.declarations:
            if self._debug_op(op, operands) == DebugOp.SOURCE:
                file = self._files_of_debug_sources[operands[1]] = self._strings.get(operands[4], "")
                if text := len(operands) > 5 and self._strings.get(operands[5]):
                    self._sources[file] = text
            elif self._debug_op(op, operands) == DebugOp.SOURCE_CONTINUED:
                self._sources[file] = self._sources.get(file, "") + self._strings.get(operands[4], "")

    def _file_and_line(self, function: int, instruction: int) -> tuple[str | None, int | None]:
        """Searches back for the nearest line, even in earlier blocks: some compilers do not repeat it in each."""
        for op, operands in reversed(self._editor.functions[function][:instruction]):
            if op == Op.LINE:
                return self._strings.get(operands[0]), operands[1]
            if self._debug_op(op, operands) == DebugOp.LINE:
                return self._files_of_debug_sources.get(operands[4]), self._constants.get(operands[5])
        return None, None

    def place(self, function: int, instruction: int) -> SourcePlace:
        """Locates an instruction in the source. `function` counts from 0 in the order of the module."""
        function_id = self._editor.functions[function][0][1][1]
        entries = {operands[1]: text_of(operands[2:]) for _, operands in self._editor.entry_points}
        # glslang adds the types of the parameters to a name.
        name = (self._names.get(function_id) or entries.get(function_id) or f"%{function_id}").partition("(")[0]
        file, line = self._file_and_line(function, instruction)
        if file is None or not line:
            return SourcePlace(name, instruction)
        texts = (_line_in(source, own_file, file, line) for own_file, source in self._sources.items())
        return SourcePlace(name, instruction, file, line, next(filter(None, texts), None))
