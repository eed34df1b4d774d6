import copy
import json
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdatrace
from bdatrace.analysis.diff.arguments import Arguments
from bdatrace.analysis.diff.intervals import Intervals

from ..building import program
from ..support import calls_of, capture, cli, read_records, sample, tagged, workload, write_records

SHIFT = 0x1234_5678_9000


@pytest.fixture(scope="module")
def pristine(captured):
    return read_records(captured(workload("list", 4)))


class Run:
    """The trace of a short list walk, to be edited. Its first buffer is 'result', and the others are nodes."""

    def __init__(self, records, shift=0):
        # Without the index, which edits would make wrong.
        self.records = records[:3] + copy.deepcopy(records[3:-2]) + [["index_at", 0]]
        self.buffers = [call[-2] for call in self.calls("vkCreateBuffer")]
        self.memories = [call[-2] for call in self.calls("vkAllocateMemory")]
        old = [call[-1] for call in self.calls("vkGetBufferDeviceAddress")]
        self.addresses = [address + shift for address in old]
        for call in self.calls("vkGetBufferDeviceAddress"):
            call[-1] += shift
        for record in (*tagged(self.records, "write"), *self.calls("vkCmdPushConstants")):
            for address in old:
                record[-1] = record[-1].replace(word(address), word(address + shift))

    def calls(self, name):
        return calls_of(self.records, name)

    def call(self, name):
        return self.calls(name)[0]

    def place(self, record):
        return next(place for place, other in enumerate(self.records) if other is record)

    def number(self, name):
        return sum(type(record[0]) is int for record in self.records[1 : self.place(self.call(name)) + 1])

    def insert(self, before, *records):
        place = self.place(self.call(before))
        self.records[place:place] = records

    def submit_again(self, *records):
        self.insert("vkResetFences", *records, list(self.call("vkQueueSubmit")), ["result", 0])


def word(number, size=8):
    return number.to_bytes(size, "little")


@pytest.fixture
def runs(pristine):
    return Run(pristine), Run(pristine, SHIFT)


@pytest.fixture
def paths(runs, tmp_path):
    """Writes the runs as they then are."""
    return lambda: [write_records(tmp_path / f"{side}.bdat", run.records) for side, run in enumerate(runs)]


@pytest.fixture
def differences(paths):
    return lambda: list(bdatrace.diff(*paths()).differences)


def only(found):
    assert len(found) == 1, found
    return found[0]


def assert_captures_are_equal(folder, command, trackers, driver="lavapipe"):
    traces = [
        capture(folder / f"{number}.bdat", command, driver=driver, **{"BDATRACE_WRITE_TRACKING": name} if name else {})
        for number, name in enumerate(trackers)
    ]
    for first, second in pairwise(traces):
        result = bdatrace.diff(first, second)
        assert result.equal, result.differences
        assert result.calls > 30


@pytest.mark.parametrize(
    "name", ["linked_list", "linked_list_uvec2", "instances", "staging", "debug_channel", "ray_query"]
)
def test_two_captures_of_a_sample_are_equal(tmp_path, name):
    assert_captures_are_equal(tmp_path, sample(name), [None, "compare"], "lavapipe25")


@pytest.mark.parametrize("case", ["list", "shared_page", "device_timestamps"])
def test_captures_of_a_workload_are_equal_within_and_across_write_trackers(tmp_path, case):
    assert_captures_are_equal(tmp_path, workload(case), [None, None, "compare", "compare"])


@pytest.mark.parametrize("case", ["address_imported_host", "junk"])
def test_host_pointers_and_ignored_fields_do_not_differ(tmp_path, case):
    assert_captures_are_equal(tmp_path, [program("api"), case], [None, None])


@pytest.mark.parametrize("case", [("threads", 20_000), ("late_signal",), ("poll_fence", 2)])
def test_the_timing_of_threads_and_polls_does_not_differ(tmp_path, case):
    assert_captures_are_equal(tmp_path, workload(*case), [None, None])


def test_encoded_pointers_differ(tmp_path):
    first, second = (capture(tmp_path / name, workload("hidden", 2)) for name in "ab")
    assert {found.kind for found in bdatrace.diff(first, second).differences} == {"argument", "upload"}


def test_the_command_says_equal(paths):
    finished = cli("diff", *paths())
    assert (finished.returncode, finished.stderr) == (0, "")
    assert finished.stdout.startswith("equal: ")


def test_the_command_names_a_changed_argument_and_a_changed_byte(runs, paths):
    runs[1].call("vkCmdDispatch")[2] = 2
    for run, value in zip(runs, (5, 6), strict=True):
        run.insert("vkQueueSubmit", ["write", run.memories[2], 8, bytes([1, value, 0, 0])])
    dispatch, submit = runs[0].number("vkCmdDispatch"), runs[0].number("vkQueueSubmit")
    finished = cli("diff", *paths())
    assert finished.returncode == 1
    assert finished.stdout.splitlines()[:2] == [
        f"call {dispatch}: groupCountX of vkCmdDispatch is 1 in the first trace, 2 in the second",
        f"call {submit}: the upload to buffer {runs[0].buffers[2]} differs at offset 8: "
        "0x501 in the first trace, 0x601 in the second",
    ]
    result = json.loads(cli("diff", *paths(), "--json").stdout)
    assert (result["equal"], result["complete"]) == (False, [True, True])
    upload = {"kind": "upload", "calls": [submit, submit], "buffer": runs[0].buffers[2], "offset": 8}
    assert result["differences"][1].items() >= upload.items()
    assert len(bdatrace.diff(*paths(), limit=1).differences) == 1


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("name", ["vkCmdPipelineBarrier", "vkDestroyBuffer", "vkDestroyInstance"])
def test_a_missing_call_is_named(runs, differences, side, name):
    number = runs[side].number(name)
    del runs[side].records[runs[side].place(runs[side].call(name))]
    found = only(differences())
    assert (found.kind, found.calls[1 - side]) == ("call", number)
    assert found.message == f"{name} is missing from the {('first', 'second')[side]} trace"


def test_a_call_that_is_missing_among_its_like_is_not_a_changed_argument(runs, differences):
    for run, counts in zip(runs, ([2, 3, 4], [2, 4]), strict=True):
        run.insert("vkCmdDispatch", *([*run.call("vkCmdDispatch")[:2], count, 1, 1] for count in counts))
    assert only(differences()).message == "vkCmdDispatch is missing from the second trace"


def test_a_nested_argument_is_named_by_its_path(runs, differences):
    runs[1].call("vkAllocateMemory")[2][0][0][1][1] = 0
    assert only(differences()).message == (
        "pAllocateInfo.pNext<VkMemoryAllocateFlagsInfo>.flags of vkAllocateMemory is "
        "VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT in the first trace, 0 in the second"
    )


def test_a_result_and_an_ending_differ(runs, differences):
    tagged(runs[1].records, "result")[0][1] = -4
    tagged(runs[1].records, "end")[0][1] = {"reason": "signal", "signal": 11}
    assert [found.message for found in differences()] == [
        "the result of vkQueueSubmit is VK_SUCCESS in the first trace, VK_ERROR_DEVICE_LOST in the second",
        "the program exits with status 0 in the first trace, ends by signal 11 in the second",
    ]


@pytest.mark.parametrize("size", [24, 4096])
def test_pointers_compare_as_buffer_and_offset_at_any_word(runs, differences, size):
    def push(run, address):
        run.call("vkCmdPushConstants")[-1] = (bytes(4) + word(address)).ljust(size, b"\7")

    push(runs[0], runs[0].addresses[0] + 8)
    push(runs[1], runs[1].addresses[0] + 8)
    assert not differences()
    push(runs[1], runs[1].addresses[0] + 16)
    assert only(differences()).message == (
        "pValues of vkCmdPushConstants differs at byte 4: a pointer to 8 bytes into buffer 'result' "
        "in the first trace, a pointer to 16 bytes into buffer 'result' in the second"
    )
    push(runs[1], runs[1].addresses[1] + 8)
    assert f"8 bytes into buffer {runs[1].buffers[1]} in the second" in only(differences()).message


@pytest.mark.parametrize("start", [8, 12])
@pytest.mark.parametrize("step", [1 << 8, 1 << 32])
def test_a_difference_inside_a_pointer_is_reported_at_its_start(runs, differences, start, step):
    for run, stray in zip(runs, (0, step), strict=True):
        data = bytes(start) + word(run.addresses[1] + stray)
        run.call("vkCmdPushConstants")[-1] = data
        run.insert("vkQueueSubmit", ["write", run.memories[0], 0, data])
    pushed, uploaded = differences()
    assert f"differs at byte {start}: a pointer to the start of buffer {runs[0].buffers[1]} in" in pushed.message
    assert (uploaded.buffer, uploaded.offset) == (runs[0].buffers[0], start)


@pytest.mark.parametrize("size", [8, 4096])
def test_pointers_to_different_buffers_differ_even_at_one_distance_from_a_third(runs, differences, size):
    first, second = runs
    asked = second.calls("vkGetBufferDeviceAddress")
    asked[2][-1], asked[3][-1] = asked[3][-1], asked[2][-1]
    for run in runs:
        run.records = [record for record in run.records if record not in tagged(run.records, "write")]
    first.call("vkCmdPushConstants")[-1] = word(first.addresses[2]).ljust(size, b"\0")
    second.call("vkCmdPushConstants")[-1] = word(second.addresses[3]).ljust(size, b"\0")
    assert not differences()
    second.call("vkCmdPushConstants")[-1] = word(second.addresses[2]).ljust(size, b"\0")
    assert only(differences()).message == (
        f"pValues of vkCmdPushConstants differs at byte 0: a pointer to the start of buffer {first.buffers[2]} in the "
        f"first trace, a pointer to the start of buffer {first.buffers[3]} in the second"
    )


def test_a_pointer_that_one_run_leaves_stale_is_found_among_bytes_that_the_device_writes(runs, differences):
    for run in runs:
        run.insert("vkQueueSubmit", ["write", run.memories[0], 16, word(run.addresses[1])])
        run.submit_again(["write", run.memories[0], 40, word(77, 4)])
    assert not differences()
    later = runs[1].place(tagged(runs[1].records, "write")[-1])
    runs[1].records.insert(later, ["patch", runs[1].memories[0], 16, b"\x0f", word(runs[1].addresses[2])])
    found = only(differences())
    assert (found.buffer, found.offset) == (runs[0].buffers[0], 16)
    assert found.message.endswith(f"a pointer to the start of buffer {runs[1].buffers[2]} in the second")


def test_twins_differ_in_the_pointer_to_a_reused_address(twin):
    found = only(bdatrace.diff(twin("reused", "bad"), twin("reused", "good")).differences)
    assert found.message == (
        "the upload to buffer 'list' differs at offset 0: a pointer to the start of buffer 'tenant' in the first "
        "trace, a pointer to the start of buffer 'moved' in the second"
    )


def test_a_pointer_may_be_split_into_halves(runs, differences):
    for run in runs:
        high, low = divmod(run.addresses[1], 1 << 32)
        run.call("vkCmdPushConstants")[-1] = word(high, 4) + bytes(8) + word(low, 4)
    assert not differences()


def test_one_change_is_found_in_a_long_run_of_commands(runs, paths):
    for run in runs:
        push = run.call("vkCmdPushConstants")
        run.insert("vkCmdDispatch", *([*push[:-1], word(run.addresses[n % 5]) + word(n)] for n in range(6000)))
    result = bdatrace.diff(*paths())
    assert (result.equal, result.calls) == (True, runs[0].number("vkDestroyInstance"))
    runs[1].calls("vkCmdPushConstants")[5001][-1] = word(runs[1].addresses[1]) + word(5000)
    assert only(bdatrace.diff(*paths()).differences).calls[0] == runs[0].number("vkCmdPushConstants") + 5001


def test_uploads_compare_by_their_outcome(runs, differences):
    first, second = runs
    # The pointer lies across two of the chunks that memory is rebuilt in.
    memory, offset = first.memories[0], 65532
    first.insert("vkQueueSubmit", ["write", memory, offset - 60, bytes(60) + word(first.addresses[1]) + bytes(60)])
    pointer = word(second.addresses[1])
    second.insert("vkQueueSubmit", ["write", memory, offset + 3, pointer[3:6]], ["write", memory, offset, pointer[:3]])
    first.submit_again(["write", memory, offset, word(first.addresses[1] + 4)])
    second.submit_again(["patch", memory, offset, b"\1", b"\4\xff\xff"])
    assert not differences()
    second.submit_again(["patch", memory, offset, b"\1", b"\x08"])
    first.submit_again()
    found = only(differences())
    assert (found.kind, found.buffer, found.offset) == ("upload", None, offset)


def test_an_upload_that_only_one_run_makes_is_found_in_a_page_of_the_device(runs, differences):
    runs[0].submit_again()
    runs[1].submit_again(["write", runs[1].memories[0], 0, bytes(33) + b"\1" + bytes(30)])
    found = only(differences())
    assert (found.buffer, found.offset) == (runs[0].buffers[0], 32)


def test_a_pointer_may_be_partly_uploaded_over_what_the_device_wrote(runs, differences):
    for run in runs:
        run.submit_again(["patch", run.memories[0], 16, b"\x0a", word(run.addresses[1])[:4]])
    assert not differences()
    tagged(runs[1].records, "patch")[0][-1] = word(runs[1].addresses[1] + 0x800)[:4]
    assert only(differences()).offset == 16


def test_bytes_of_an_unknown_writer_count_once_the_device_is_idle(runs, differences):
    for run, halfway in zip(runs, (b"\1", b"\2"), strict=True):
        tagged(run.records, "device")[0][2]["write_tracking"] = "compare"
        run.submit_again(["either", run.memories[0], 40, 1, b"\0", halfway])
        run.submit_again(["either", run.memories[0], 40, 0, halfway, b"\3"], tagged(run.records, "digest")[0])
    assert not differences()
    tagged(runs[1].records, "either")[-1][-1] = b"\4"
    found = only(differences())
    assert (found.kind, found.offset) == ("contents", 40)


def test_polls_that_find_nothing_are_left_out(runs, differences):
    wait = runs[1].call("vkWaitForFences")
    runs[1].insert("vkWaitForFences", list(wait), ["result", 2], list(wait), ["result", 2])
    assert not differences()


def test_another_thread_may_run_early_or_late_and_its_objects_get_other_ids(runs, differences):
    def worker(run, number, pool, count):
        create, destroy = run.call("vkCreateCommandPool"), run.call("vkDestroyCommandPool")
        calls = [[*create[:-2], pool, 0], *([*run.call("vkCmdDispatch")[:2], n, 1, 1] for n in range(count))]
        return ["thread", number], *calls, [*destroy[:2], pool, None], ["thread", 1]

    runs[0].insert("vkDestroyDevice", *worker(runs[0], 2, 900, 3000))
    runs[1].insert("vkCmdBindPipeline", *worker(runs[1], 7, 901, 3000))
    assert not differences()
    runs[1].calls("vkCmdDispatch")[2000][3] = 9
    assert only(differences()).message.startswith("groupCountY of vkCmdDispatch")


@pytest.fixture
def recording_threads(runs):
    """Adds a thread to each run, at different times, whose command buffer has an id of another width in each."""
    for run, before, commands in zip(runs, ("vkDestroyDevice", "vkCmdBindPipeline"), (100, 70_000), strict=True):
        allocate, push = run.call("vkAllocateCommandBuffers"), run.call("vkCmdPushConstants")
        pushes = ([push[0], commands, *push[2:-1], word(run.addresses[n % 5]) + word(n)] for n in range(6000))
        run.insert(before, ["thread", 2], [*allocate[:-2], [commands], 0], *pushes, ["thread", 1])
    return [[call for call in run.calls("vkCmdPushConstants") if call[1] >= 100] for run in runs]


def test_commands_are_not_decoded_although_their_ids_differ(recording_threads, runs, paths, monkeypatch):
    decoded = []
    compare = Arguments.compare
    monkeypatch.setattr(Arguments, "compare", lambda *arguments: decoded.append(1) or compare(*arguments))
    for result in (bdatrace.diff(*paths()), bdatrace.diff(*paths()[::-1])):
        assert (result.equal, result.calls) == (True, runs[0].number("vkDestroyInstance"))
    assert len(decoded) < 600


@pytest.mark.parametrize(("place", "value", "field"), [(1, 100, "commandBuffer"), (-1, bytes(16), "pValues")])
def test_one_change_is_found_among_commands_whose_ids_differ(recording_threads, runs, differences, place, value, field):
    recording_threads[1][5000][place] = value
    found = only(differences())
    assert found.message.startswith(f"{field} of vkCmdPushConstants")
    changed = [run.place(pushes[5000]) for run, pushes in zip(runs, recording_threads, strict=True)]
    before = [run.records[1 : last + 1] for run, last in zip(runs, changed, strict=True)]
    assert found.calls == tuple(sum(type(record[0]) is int for record in records) for records in before)


def test_schemas_are_matched_by_name(runs, differences):
    second = runs[1]
    second.records[1] = copy.deepcopy(second.records[1])
    fields = second.records[1][2][second.call("vkCmdPushConstants")[0]][1]
    fields.reverse()
    second.call("vkCmdPushConstants")[1:] = second.call("vkCmdPushConstants")[:0:-1]
    assert not differences()


def test_an_incomplete_trace_is_said_to_be(runs, paths):
    del runs[1].records[runs[1].place(runs[1].call("vkResetFences")) :]
    finished = cli("diff", *paths())
    assert finished.returncode == 4
    assert "no difference so far" in finished.stdout
    assert "1.bdat is incomplete" in finished.stderr
    assert "0.bdat" not in finished.stderr


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda run: run.insert("vkQueueSubmit", ["write", run.memories[0], -1, b"x"]),
        lambda run: run.insert("vkQueueSubmit", ["patch", run.memories[0], 0, "mask", None]),
        lambda run: run.call("vkCmdPushConstants").__setitem__(-1, 7),
        lambda run: run.call("vkCreateCommandPool").__setitem__(2, []),
        lambda run: run.call("vkAllocateMemory").__setitem__(-2, {"id": 1}),
        lambda run: run.call("vkGetBufferDeviceAddress").__setitem__(-1, "address"),
    ],
)
def test_a_malformed_trace_is_blamed(runs, paths, side, spoil):
    spoil(runs[side])
    with pytest.raises(bdatrace.TraceError, match=f"{side}.bdat is malformed"):
        bdatrace.diff(*paths())


def test_an_unreadable_trace_gives_status_4(paths, tmp_path):
    assert cli("diff", paths()[0], tmp_path / "absent.bdat").returncode == 4


@given(st.lists(st.tuples(st.integers(-3, 40), st.integers(0, 40))))
def test_intervals_hold_what_was_added(ranges):
    intervals = Intervals()
    for start, end in ranges:
        intervals.add(start, end)
    assert {n for n in range(42) if n in intervals} == {n for start, end in ranges for n in range(max(start, 0), end)}
