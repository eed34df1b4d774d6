"""Finds how far into the push constants a shader may read."""

from .module import Module
from .spec import Op, Storage

UNBOUNDED = (1 << 32) - 1
"""Stands for a reach that the code alone does not tell."""


def _reach(module: Module, type_id: int, matrix_stride: int = 0) -> int:
    """The most bytes that the type may take up, where `Module.size` gives the least."""
    op, operands = module.type(type_id)
    if op == Op.STRUCT:
        ends = (
            module.offset(type_id, index) + _reach(module, member, module.matrix_stride(type_id, index))
            for index, member in enumerate(operands)
        )
        return max(ends, default=0)
    if op in (Op.ARRAY, Op.RUNTIME_ARRAY):
        # A specialization constant may give the length.
        if not (length := module.length(type_id)):
            return UNBOUNDED
        return (length - 1) * module.stride(type_id) + _reach(module, operands[0], matrix_stride)
    if op == Op.MATRIX:
        # The stride is that of the rows or of the columns.
        return matrix_stride * max(operands[1], module.length(operands[0]) or 0)
    return module.size(type_id)


def push_constant_reach(module: Module) -> int:
    """The number of bytes beyond which the module reads no push constant."""
    if any(op == Op.UNTYPED_POINTER and operands[0] == Storage.PUSH_CONSTANT for op, operands in module.types.values()):
        return UNBOUNDED
    blocks = (
        module.pointee(operands[0])
        for op, operands in module.globals
        if op == Op.VARIABLE and operands[2] == Storage.PUSH_CONSTANT
    )
    return min(max((_reach(module, block) for block in blocks), default=0), UNBOUNDED)
