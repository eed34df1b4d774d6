import json
import random

import pytest

import bdatrace
from bdatrace.analysis.work import contents
from bdatrace.analysis.work.sieve import Sieve

from ..support import calls_of, cli, sample, tagged


def test_a_list_is_followed_by_its_types(linked_list):
    head, result, *links = bdatrace.open(linked_list).pointers()
    assert (head.origin, head.offset, head.member, head.alignment) == ("push-constants", 0, "Walk.head", 16)
    assert (result.target.owners[0].buffer.name, result.alignment) == ("result", 4)
    assert len(links) == 95
    for before, link in zip([head, *links], links, strict=False):
        (place,) = before.target.owners
        assert (link.holder, link.offset, link.typed) == (place.buffer, place.offset + 8, True)


def test_the_same_list_as_integers_is_typed_too(linked_list, captured):
    def edges(pointers):
        return {(p.holder and p.holder.name, p.offset, str(p.target.owners[0])) for p in pointers}

    cast = bdatrace.open(captured(sample("linked_list_uvec2"))).pointers()
    assert all(pointer.typed for pointer in cast)
    assert edges(cast) == edges(bdatrace.open(linked_list).pointers())


def test_pointers_arrive_through_staging_copies(captured):
    pointers = bdatrace.open(captured(sample("staging"))).pointers()
    found = [(p.holder.name, p.offset, p.target.owners[0].buffer.name) for p in pointers]
    assert sorted(found) == [("tiles", 16 * tile, "palette") for tile in range(16)]


def test_an_address_may_be_split_over_two_constants(captured):
    (pointer,) = bdatrace.open(captured(sample("debug_channel"))).pointers()
    assert (pointer.source, pointer.target.owners[0].buffer.name) == ("specialization constant 0", "debug channel")


def test_members_that_are_not_followed_are_marked(bug):
    followed = {pointer.member: pointer.followed for pointer in bdatrace.open(bug("unreachable")).pointers()}
    assert [followed[f"Arguments.{name}"] for name in ("head", "sum", "spare")] == [True, True, False]


def test_each_submit_has_its_own_graph(bug):
    trace = bdatrace.open(bug("freed_between_submits"))
    first, second = (call.number for call in trace.calls("vkQueueSubmit"))
    assert [(p.submit, bool(p.target)) for p in trace.pointers(second - 1)] == [(first, True), (first, True)]
    assert [(p.submit, bool(p.target)) for p in trace.pointers()] == [(second, True), (second, False)]
    with pytest.raises(bdatrace.UsageError, match=f"the first submit is call {first}"):
        trace.pointers(first - 1)


def test_what_the_device_overwrote_is_not_shown(bug):
    assert [pointer.origin for pointer in bdatrace.open(bug("relinked")).pointers()] == ["push-constants"]


def test_a_patch_changes_only_the_bytes_in_its_mask(bug, edited):
    def patch(records):
        write = tagged(records, "write")[-1]
        records.insert(records.index(write) + 1, ["patch", write[1], 0, b"\1", b"\x40" + b"\xee" * 7])

    assert edited(bug("freed"), patch).pointers()[-1].target.former.offset == 0x40


def test_uploads_without_addresses_are_not_kept(bug, edited, monkeypatch):
    def upload(records):
        place, noise = records.index(write := tagged(records, "write")[-1]), random.Random(0).randbytes(1 << 16)
        records[place:place] = [["write", write[1], number << 16, noise] for number in range(1, 256)]

    monkeypatch.setattr(contents, "_KEEP_EVERYTHING_UP_TO", 1 << 20)
    trace = edited(bug("freed"), upload)
    assert len(trace.check().findings) == 1
    store = contents.Contents(Sieve(trace._addresses))
    for number in range(256):
        store.write(1, number << 16, random.Random(number).randbytes(1 << 16))
    assert store.known_end(1, 0, 1 << 40) < 2 << 20


def test_work_that_waits_for_ever_is_only_noted(bug, edited):
    def never_signal(records):
        del records[records.index(calls_of(records, "vkSignalSemaphore")[0]) - 1 :]

    result = edited(bug("mended_after_submit"), never_signal).check()
    assert (result.findings, [note.kind for note in result.notes]) == ((), ["dangling-pointer"])


def test_the_command_prints_a_table_and_json(bug):
    lines = cli("pointers", bug("freed")).stdout.splitlines()
    assert "reaches 2 pointers, and 1 null one" in lines[0] and "typed  16 bytes into buffer 'gone'" in lines[-1]
    _, null, link = json.loads(cli("pointers", bug("freed"), "--json").stdout)
    assert (null["address"], null["description"], lines[-2].split()[-1]) == ("0x0", "null", "null")
    assert (link["typed"], link["owners"], link["former"]["name"]) == (True, [], "gone")
    assert cli("pointers", bug("freed"), "--json", "--dot").returncode == 2
