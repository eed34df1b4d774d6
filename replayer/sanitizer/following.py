"""The base of the sanitizer's two rewriters, which keeps track of where each pointer came from."""

from collections.abc import Sequence
from functools import cached_property

from ...analysis.spirv.binary import Instruction
from ...analysis.spirv.carriers import Carriers
from ...analysis.spirv.pointer_origins import PointerOrigins
from ..portable.redirecting import Redirector


class OriginFollower(Redirector):
    origins: PointerOrigins
    """The origins of the pointers in the function that is being rewritten."""

    @cached_property
    def _carriers(self) -> Carriers:
        return Carriers(self.editor, self.module)

    def begin_function(self, function: list[Instruction]) -> None:
        super().begin_function(function)
        self.origins = PointerOrigins(self.code, self.module, self.pointers, function, self.variables, self._carriers)

    def before_instruction(self, op: int, operands: Sequence[int]) -> None:
        self.origins.before_instruction(op, operands)

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        super().after_instruction(op, operands)
        self.origins.after_instruction(op, operands)
