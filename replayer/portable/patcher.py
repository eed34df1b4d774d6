"""Writes the compute shader that copies what fixed hardware is about to read, with its addresses and handles replaced.

It runs on the device because the device may have written that data just before. Each invocation copies one word.
patching.h describes its jobs and the table of group handles.
"""

from enum import IntEnum
from typing import NamedTuple

from ...analysis.spirv.binary import text_words
from ...analysis.spirv.code import Address, Condition, Function, Word
from ...analysis.spirv.editor import Editor
from ...analysis.spirv.spec import BuiltIn, Decoration, ExecutionMode, ExecutionModel, Op, Storage
from .lookup import Report, TableAddresses, translate, translate_structure

_GROUP_SIZE = 64
_JOB_SIZE = 64
_HANDLE_WORDS = 8
_HANDLE_ENTRY_SIZE = 80
_FIRST_HANDLE_ENTRY = 16
_REFERENCE_WORD = 14


class _PatchKind(IntEnum):
    """What a job copies. The numbers are those of `PatchKind` in patching.h."""

    INSTANCES = 0
    INSTANCE_POINTERS = 1
    RECORDS = 2
    INDIRECT_RECORDS = 3
    INDIRECT_RECORD = 4
    WORDS = 5


class _Job(NamedTuple):
    source: Address
    target: Address
    word_count: Word
    stride: Word
    kind: Word
    detail: Word
    call: Word


class _Patcher:
    def __init__(self, code: Function, table: TableAddresses) -> None:
        self._code = code
        self._table = table

    def _load_recorded(self, address: Address, count: int = 1) -> tuple[list[Word], Condition]:
        real, is_there = translate(self._code, self._table, address)
        words = [self._code.load(real.plus(4 * index))[0] for index in range(count)]
        return [is_there.choose(word, 0) for word in words], is_there

    def _report(self, condition: Condition, address: Address, kind: Report, job: _Job) -> None:
        with self._code.only_if(condition):
            self._code.store(self._code.constant_address(self._table.report), [*address, kind, job.call])

    def _load_job(self, index: Word) -> _Job:
        code = self._code
        place = code.constant_address(self._table.jobs).plus(index * _JOB_SIZE)
        source_low, source_high, target_low, target_high = code.load(place, 4)
        word_count, stride, kind, detail = code.load(place.plus(16), 4)
        region = code.variable([source_low, source_high, word_count, stride])
        is_one_record = kind.equals(_PatchKind.INDIRECT_RECORD)
        with code.only_if(is_one_record | kind.equals(_PatchKind.INDIRECT_RECORDS)):
            (low, high, size, _, found_stride), _ = self._load_recorded(Address(source_low, source_high), 5)
            count = (size >> 2 < word_count).choose(size >> 2, word_count)
            code.write(region, [low, high, count, (is_one_record | found_stride.equals(0)).choose(size, found_stride)])
        source_low, source_high, word_count, stride = code.read(region, 4)
        return _Job(
            Address(source_low, source_high),
            Address(target_low, target_high),
            word_count,
            stride,
            kind,
            detail,
            *code.load(place.plus(32)),
        )

    def _patch_reference(self, value: int, element: Address, word: Word, job: _Job) -> None:
        """Translates an instance's reference to its structure. If that is not there, the instance becomes inactive."""
        reference = Address(*self._load_recorded(element.plus(4 * _REFERENCE_WORD), 2)[0])
        real, is_fine = translate_structure(self._code, self._table, reference)
        self._report(~is_fine, reference, Report.STRUCTURE, job)
        self._code.write(value, [word.equals(_REFERENCE_WORD).choose(real.low, real.high)])

    def _patch_handle(self, value: int, element: Address, word: Word, pipeline: Word) -> None:
        """Replaces a word of a group handle. Two pipelines may have had the same handle, so the bound one's wins."""
        code = self._code
        recorded, _ = self._load_recorded(element, _HANDLE_WORDS)
        handles = code.constant_address(self._table.group_handles)
        code.write(value, [0])
        is_settled = code.variable([0])
        with code.counting_to(code.load(handles)[0]) as index:
            entry = handles.plus(index * _HANDLE_ENTRY_SIZE + _FIRST_HANDLE_ENTRY)
            (difference,) = code.read(is_settled)
            for ours, theirs in zip(recorded, code.load(entry, 4) + code.load(entry.plus(16), 4), strict=True):
                difference |= ours ^ theirs
            with code.only_if(difference.equals(0)):
                code.write(value, code.load(entry.plus((word + _HANDLE_WORDS) * 4)))
                code.write(is_settled, [code.load(entry.plus(8 * _HANDLE_WORDS))[0].equals(pipeline).choose(1, 0)])

    def _patch_word(self, job: _Job, index: Word) -> None:
        code = self._code
        element_index = index // (job.stride >> 2)
        word = index - element_index * (job.stride >> 2)
        start = code.variable(job.source.plus(element_index * job.stride))
        with code.only_if(job.kind.equals(_PatchKind.INSTANCE_POINTERS)):
            code.write(start, self._load_recorded(job.source.plus(element_index * 8), 2)[0])
        element = Address(*code.read(start, 2))
        words, is_there = self._load_recorded(element.plus(word * 4))
        is_instance = job.kind < _PatchKind.RECORDS
        # A binding table may be stated as larger than its buffer, as long as no ray goes that far.
        self._report(~is_there & word.equals(0) & (is_instance | index.equals(0)), element, Report.READ, job)
        value = code.variable(words)
        with code.only_if(is_instance & ~(word < _REFERENCE_WORD)):
            self._patch_reference(value, element, word, job)
        is_plain = job.kind.equals(_PatchKind.WORDS)
        with code.only_if(~is_instance & ~is_plain & (word < _HANDLE_WORDS)):
            self._patch_handle(value, element, word, job.detail)
        with code.only_if(~is_plain | (job.detail >> (word & 31) & 1).equals(0)):
            code.store(job.target.plus(index * 4), code.read(value))

    def run(self, word_index: Word, job_index: Word) -> None:
        job = self._load_job(job_index)
        with self._code.only_if((word_index < job.word_count) & ~job.source.is_null()):
            self._patch_word(job, word_index)


def patcher(table: TableAddresses) -> bytes:
    editor = Editor.empty()
    editor.allow_addresses()
    code = Function(editor, editor.type(Op.VOID))
    editor.entry_points.append((Op.ENTRY_POINT, [ExecutionModel.GL_COMPUTE, code.id, *text_words("main")]))
    editor.execution_modes.append((Op.EXECUTION_MODE, [code.id, ExecutionMode.LOCAL_SIZE, _GROUP_SIZE, 1, 1]))
    invocation = editor.add_variable(Storage.INPUT, editor.words(3))
    editor.annotations.append((Op.DECORATE, [invocation, Decoration.BUILT_IN, BuiltIn.GLOBAL_INVOCATION_ID]))
    # The job comes as the first workgroup's y, which takes no push constant or descriptor from the program.
    word_index, job_index, _ = code.read(invocation, 3)
    _Patcher(code, table).run(word_index, job_index)
    code.finish()
    return editor.encode()
