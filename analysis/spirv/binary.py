"""Turns SPIR-V's bytes into instructions and back."""

from array import array
from collections.abc import Iterable, Iterator, Sequence

from ...formats.scanner import BadRecord
from .spec import Op

MAGIC = 0x07230203
HEADER_WORDS = 5
SYMPTOMS_OF_BAD_CODE = (BadRecord, ArithmeticError, LookupError, RecursionError, TypeError, ValueError)

Instruction = tuple[int, Sequence[int]]
"""An opcode and its operands."""
NO_INSTRUCTION: Instruction = Op.NOP, ()


def words_of(code: bytes) -> "array[int]":
    words = array("I", code[: len(code) // 4 * 4])
    if len(words) < HEADER_WORDS or words[0] != MAGIC:
        raise BadRecord("a shader is not SPIR-V")
    return words


def decode(code: bytes) -> Iterator[Instruction]:
    words = words_of(code)
    position = HEADER_WORDS
    while position < len(words):
        end = position + (words[position] >> 16)
        if not position < end <= len(words):
            raise BadRecord("a shader has an instruction of impossible length")
        yield words[position] & 0xFFFF, words[position + 1 : end]
        position = end


def encode(header: Sequence[int], instructions: Iterable[Instruction]) -> bytes:
    words = array("I", header)
    for op, operands in instructions:
        words.append(len(operands) + 1 << 16 | op)
        words.extend(operands)
    return words.tobytes()


def text_of(words: Sequence[int]) -> str:
    return array("I", words).tobytes().partition(b"\0")[0].decode(errors="backslashreplace")


def text_words(text: str) -> list[int]:
    data = text.encode()
    return array("I", data.ljust(len(data) // 4 * 4 + 4, b"\0")).tolist()


def entry_points(code: bytes) -> set[tuple[int, str]]:
    """The execution model and the name of each of the module's entry points."""
    return {(operands[0], text_of(operands[2:])) for op, operands in decode(code) if op == Op.ENTRY_POINT and operands}
