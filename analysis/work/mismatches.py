"""Sees whether the host laid a struct out otherwise than the shader reads it, from where the real addresses lie."""

from collections.abc import Callable
from typing import NamedTuple

from ..objects import Buffer
from ..spirv.shapes import Shape, Slot, Span
from .areas import Area
from .contents import Contents
from .sieve import Sieve

_ELEMENTS_COMPARED = 8
_MOST_BYTES = 1 << 14
_FURTHEST_SHIFT = 32


class Mismatch(NamedTuple):
    words: str
    is_plain: bool
    """Whether no other cause is as likely: the mismatch repeats in an array, or the shader reads part of an address."""


def _covers(span: Span, offset: int) -> bool:
    offset -= span.offset
    for stride, _ in span.repeats if offset >= 0 else ():
        offset %= stride
    return offset == 0


def _mismatch(host: str, shader: str, is_plain: bool) -> Mismatch:
    words = f"the host seems to put the pointer at offset {host}, but the shader reads it at offset {shader}"
    return Mismatch(f"{words}, so they disagree on the struct's layout", is_plain)


def _in_array(span: Span, spans: list[Span], found: list[int]) -> Mismatch | None:
    """Finds a mismatch in an array whose elements hold the same addresses, in one order, for host and shader."""
    siblings = sorted(other.offset for other in spans if other.repeats == span.repeats)
    header = sum(not other.repeats and other.offset < siblings[0] for other in spans)
    found = found[header:][: _ELEMENTS_COMPARED * len(siblings)]
    strides = {later - earlier for earlier, later in zip(found, found[len(siblings) :], strict=False)}
    if len(strides) != 1:
        return None
    host = f"{found[siblings.index(span.offset)]} with a stride of {strides.pop()}"
    return _mismatch(host, f"{span.offset} with a stride of {span.repeats[-1][0]}", is_plain=True)


def layout_mismatch(
    contents: Contents, sieve: Sieve, owners: Callable[[int], list[Buffer]], shape: Shape, slot: Slot, area: Area
) -> Mismatch | None:
    span, spans = slot.span, [other.span for other in shape.slots]
    stride = span.repeats[-1][0] if span.repeats else 0
    wanted = span.offset + _ELEMENTS_COMPARED * stride + _FURTHEST_SHIFT + 8
    # The host may have pushed more than the shader declares.
    size = min(wanted, _MOST_BYTES, (area.end if area.buffer else len(area.data)) - area.start)
    found = [offset for offset, value in sieve.find(area.read(contents, area.start, size)) if owners(value)]
    strays = [offset for offset in found if not any(_covers(other, offset) for other in spans)]
    if not strays:
        return None
    if span.repeats and (mismatch := _in_array(span, spans, found)):
        return mismatch
    if span.offset in found:
        return None
    declared = sorted({other.offset for other in spans})
    nearest = min(strays, key=lambda offset: abs(offset - span.offset))
    host = found[declared.index(span.offset)] if len(found) == len(declared) else nearest
    shift = abs(host - span.offset)
    return _mismatch(str(host), str(span.offset), shift < 8) if shift <= _FURTHEST_SHIFT else None
