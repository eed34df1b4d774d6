"""The "columns" and "digest" records, against models written from docs/format.md."""

import contextlib
import random

import numpy as np
import pytest

import bdatrace
from bdatrace.formats.reader import TraceFile

from ..support import calls_of, cli, read_records, replay, tagged, workload, write_records

WORD_MASK = 2**64 - 1
UPLOAD_SIZE = 16 << 20


def by_columns(data, count):
    whole = len(data) - len(data) % (4 * count)
    rows = np.frombuffer(data[:whole], "<u4").reshape(-1, count)
    return np.diff(rows, axis=0, prepend=np.zeros((1, count), "<u4")).T.tobytes() + data[whole:]


def digest_of(data):
    def step(state, word):
        mixed = (state ^ word) * 0x9E3779B97F4A7C15 & WORD_MASK
        return mixed ^ mixed >> 29

    lanes, state = [1, 2, 3, 4], len(data)
    for index, word in enumerate(np.frombuffer(data + bytes(-len(data) % 32), "<u8").tolist()):
        lanes[index % 4] = step(lanes[index % 4], word)
    for lane in lanes:
        state = step(state, lane)
    return state


def writes_in(path):
    with contextlib.closing(TraceFile(path)) as file:
        return [record.values for record in file.records([], ["write"])]


def extracted(path, buffer, folder):
    finished = cli("extract", path, "--buffer", buffer.id, "-o", folder / "buffer.bin", "--force")
    assert finished.returncode == 0, finished.stderr
    return (folder / "buffer.bin").read_bytes()


@pytest.fixture(scope="module")
def upload(captured):
    return captured(workload("upload", 16))


@pytest.fixture(scope="module")
def vertices():
    """What the `upload` workload writes."""
    state, randoms = 88172645463325252, []
    for _ in range(UPLOAD_SIZE // 32):
        state ^= state << 13 & WORD_MASK
        state ^= state >> 7
        state ^= state << 17 & WORD_MASK
        randoms.append(state)
    rows = np.empty((len(randoms), 4), "<u8")
    rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3] = randoms, 0x3F80 << 48, np.arange(len(randoms)) * 4, 0xFFFFFFFF
    return rows.tobytes()


@pytest.fixture(scope="module")
def staging(upload):
    with bdatrace.open(upload) as trace:
        return next(buffer for buffer in trace.buffers if buffer.size == UPLOAD_SIZE)


def samples():
    """Every column count, with sizes on both sides of a row's end and of the 128 rows that are taken at once."""
    chance = random.Random(1)
    for count in range(1, 33):
        for rows, extra in ((0, 0), (0, 4 * count - 1), (1, 0), (127, 3), (128, 0), (129, 1), (259, 4 * count - 1)):
            yield count, chance.randbytes(4 * count * rows + extra)


def test_an_upload_is_stored_as_the_format_says(upload, vertices):
    stored = tagged(read_records(upload), "columns")
    assert sum(len(record[4]) for record in stored) > 0.9 * UPLOAD_SIZE
    for _, _, offset, count, data in stored:
        assert data == by_columns(vertices[offset : offset + len(data)], count)


def test_an_upload_is_read_and_replayed_as_it_was_written(upload, vertices, staging, tmp_path):
    memory = bytearray(UPLOAD_SIZE)
    for _, owner, offset, data in writes_in(upload):
        if owner == staging.memory:
            memory[offset : offset + len(data)] = data
    assert memory == vertices
    assert extracted(upload, staging, tmp_path) == vertices


def test_the_reader_undoes_any_columns(trace, records):
    write_records(trace, [*records[:3], *(["columns", 7, 1, n, by_columns(data, n)] for n, data in samples())])
    assert writes_in(trace) == [["write", 7, 1, data] for _, data in samples()]


def test_the_replay_undoes_any_columns_and_digests_any_size(trace, upload, staging):
    records = [record for record in read_records(upload) if isinstance(record, dict) or record[0] != "columns"]
    added = []
    for count, data in samples():
        added.append(["columns", staging.memory, count, count, by_columns(data, count)])
        added.append(["digest", staging.memory, count, len(data), staging.id, digest_of(data)])
    added[-1][-1] ^= 1
    place = records.index(calls_of(records, "vkQueueSubmit")[0])
    report = replay(write_records(trace, records[:place] + added + records[place:]), status=1)
    assert report["contents"]["checked"] >= len(added) // 2
    assert report["contents"]["matched"] == report["contents"]["checked"] - 1


def test_the_recipe_gives_the_recorded_digests(list_trace, records, tmp_path):
    _, _, offset, size, buffer_id, recorded = tagged(records, "digest")[-1]
    with bdatrace.open(list_trace) as trace:
        buffer = trace.buffer(buffer_id)
    data = extracted(list_trace, buffer, tmp_path)[offset - buffer.offset :][:size]
    assert any(data) and digest_of(data) == recorded


@pytest.mark.parametrize("count", [0, 33])
def test_a_column_count_out_of_range_is_refused(trace, records, count):
    write = tagged(records, "write")[0]
    write[:] = ["columns", *write[1:3], count, write[3]]
    with pytest.raises(bdatrace.TraceError, match="a record of columns is malformed"):
        writes_in(write_records(trace, records))
    assert "a record of columns is malformed" in replay(trace, status=4)["problems"][0]["message"]
