"""The executor finds commands, structs and fields by name, so a trace outlives a change of registry."""

import pytest

from ..support import assert_proven, calls_of, only_problem, read_records, replay, write_records
from .crafting import command_index, struct_index
from .reshaping import reshaped

NEW_FIELD = ["fromTheFuture", "uint32_t", "uint", "array", "in"]


@pytest.fixture(scope="module")
def original(list_trace):
    report = replay(list_trace)
    assert_proven(report)
    return report


@pytest.fixture
def records(list_trace):
    return read_records(list_trace)


def rename_struct(records, old, new):
    _, structs, commands = records[1]
    structs[struct_index(records, old)][0] = new
    for field in (field for row in structs + commands for field in row[1] if field[1] == old):
        field[1] = new


@pytest.mark.parametrize("arrange", [lambda items: items[::-1], lambda items: items[1:] + items[:1]])
def test_commands_structs_and_fields_in_another_order(trace, records, original, arrange):
    changed = reshaped(records, arrange)
    assert command_index(changed, "vkQueueSubmit") != command_index(records, "vkQueueSubmit")
    assert struct_index(changed, "VkSubmitInfo") != struct_index(records, "VkSubmitInfo")
    assert calls_of(changed, "vkQueueSubmit")[0][1:] != calls_of(records, "vkQueueSubmit")[0][1:]
    assert replay(write_records(trace, changed)) == original


def test_a_field_that_this_build_lacks_is_passed_over(trace, records, original):
    # Being a list of five strings, it serves as the field's value too.
    assert replay(write_records(trace, reshaped(records, lambda items: [NEW_FIELD, *items]))) == original


def test_a_struct_under_its_name_before_promotion(trace, records, original):
    rename_struct(records, "VkBufferDeviceAddressInfo", "VkBufferDeviceAddressInfoKHR")
    rename_struct(records, "VkMemoryAllocateFlagsInfo", "VkMemoryAllocateFlagsInfoKHR")
    assert replay(write_records(trace, records)) == original


def test_part_of_an_alias_is_not_a_name(trace, records):
    rename_struct(records, "VkMemoryAllocateFlagsInfo", "VkMemoryAllocateFlagsInfoKH")
    report = replay(write_records(trace, records), status=4)
    assert "a struct that this version does not know" in only_problem(report, "bad-trace")


def test_an_unknown_command_is_never_skipped(trace, records):
    records[1][2][command_index(records, "vkCmdDispatch")][0] = "vkCmdFromTheFuture"
    report = replay(write_records(trace, records), status=4)
    assert "a command that this version does not know" in only_problem(report, "bad-trace")
