"""What both of the sanitizer's rewriters need: where each pointer came from."""

from collections.abc import Sequence
from functools import cached_property

from ...analysis.spirv.binary import Instruction
from ...analysis.spirv.provenance import Carriers, Origins
from ..portable.redirecting import Redirector


class OriginFollower(Redirector):
    origins: Origins
    """Of the function that is being rewritten."""

    @cached_property
    def _carriers(self) -> Carriers:
        return Carriers(self.editor, self.module)

    def begin_function(self, function: list[Instruction]) -> None:
        super().begin_function(function)
        self.origins = Origins(self.code, self.module, self.pointers, function, self.variables, self._carriers)

    def before_instruction(self, op: int, operands: Sequence[int]) -> None:
        self.origins.before_instruction(op, operands)

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        super().after_instruction(op, operands)
        self.origins.after_instruction(op, operands)
