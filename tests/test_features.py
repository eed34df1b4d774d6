"""The features of docs/features.md: each case of the features program is captured, replayed and cut."""

import struct
from itertools import accumulate

import pytest

import bdatrace

from .building import program
from .gpus import as_gpu, radv, radv_for_sparse
from .portable.support import MOVED
from .support import (
    assert_proven,
    calls_of,
    environment,
    feature_case,
    only_problem,
    read_records,
    replay,
    run,
    submit_count,
    tagged,
    without,
    write_records,
)

CASES = run([program("features"), "--list"]).stdout.split()
GPU = as_gpu("device-local", "non-coherent", "external-sync")
RADV = radv() | {"NOTHING_EXECUTES": "1"}
SPARSE = radv_for_sparse() | {"NOTHING_EXECUTES": "1"}


def cases(*prefixes):
    return [case for case in CASES if case.startswith(prefixes)]


def captured_with(case, trace, variables):
    assert bdatrace.capture(feature_case(case), trace, env=variables).status == 0
    return trace


def last_submit_of(trace, variables, **options):
    cut = trace.with_name("cut.bdat")
    bdatrace.trim(trace, cut, submits=submit_count(trace), env=variables, timeout=60, **options)
    return cut


def assert_contents_match(trace, variables, **options):
    result = bdatrace.replay(trace, env=variables, timeout=60, **options)
    assert (result.problems, result.unproven) == ((), 0)
    assert result.contents.matched > 0


@pytest.mark.parametrize("case", cases("descriptor_buffer", "device_group", "shared", "external"))
def test_where_work_executes(case, trace, display):
    variables = environment("lavapipe25", DISPLAY=display, **GPU)
    captured_with(case, trace, variables)
    assert_contents_match(trace, variables)
    # This device has no external semaphores or fences at all.
    assert_contents_match(trace, environment("lavapipe25", **MOVED), portable=True)
    assert_contents_match(last_submit_of(trace, variables), variables)


@pytest.mark.parametrize("case", ["external_child_semaphore", "external_semaphore_opaque", "shared_fd_exporter_freed"])
def test_with_a_drivers_own_file_descriptors(case, trace):
    assert_contents_match(captured_with(case, trace, environment("swiftshader")), environment("swiftshader"))


class TestDescriptorBuffers:
    @pytest.mark.parametrize("case", cases("descriptor_buffer"))
    def test_radv_repeats_each_descriptor(self, case, captured):
        trace = captured(feature_case(case), **RADV)
        records = read_records(trace)
        asked = [
            call for name in ("vkGetDescriptorEXT", "vkGetBufferDeviceAddress") for call in calls_of(records, name)
        ]
        report = replay(trace, **RADV)
        assert report["addresses"]["matched"] == report["addresses"]["checked"] >= len(asked)
        assert tagged(records, "descriptor_data")

    @pytest.fixture
    def on_radv(self, captured):
        return captured(feature_case("descriptor_buffer_direct"), **RADV)

    def test_a_descriptor_that_comes_out_otherwise_is_found(self, on_radv, trace):
        records = read_records(on_radv)
        call = calls_of(records, "vkGetDescriptorEXT")[0]
        call[-1] = bytes([call[-1][0] ^ 1]) + call[-1][1:]
        report = replay(write_records(trace, records), status=1, **RADV)
        assert "has other bytes than at capture" in only_problem(report, "address-mismatch")

    def test_a_cut_and_a_portable_replay_on_radv(self, on_radv, trace):
        bdatrace.trim(on_radv, trace, submits=submit_count(on_radv), env=environment(**RADV))
        assert replay(trace, **RADV)["addresses"]["matched"] > 10
        assert replay(on_radv, "--portable", **radv("navi31"))["problems"] == []

    def test_descriptors_of_other_sizes_are_refused(self, on_radv):
        report = replay(on_radv, "--portable", status=5, driver="lavapipe25")
        assert "other sizes or places" in only_problem(report, "no-device")

    def test_lavapipes_descriptors_have_to_be_swapped(self, captured, trace):
        whole = captured(feature_case("descriptor_buffer_staged"), driver="lavapipe25")
        assert_proven(replay(whole, driver="lavapipe25"))
        records = read_records(whole)
        write_records(trace, without(records, calls_of(records, "vkGetDescriptorEXT")))
        assert not bdatrace.replay(trace, env=environment("lavapipe25"), timeout=60).ok


@pytest.mark.parametrize("case", cases("ext_address"))
def test_the_older_extension_keeps_its_addresses_and_gives_its_result_elsewhere(case, captured):
    trace = captured(feature_case(case), **RADV)
    assert replay(trace, **RADV)["addresses"] == {"checked": 3, "matched": 3}
    with bdatrace.open(trace) as opened:
        assert opened.check().findings == ()
        result = opened.buffers[0].id
    # Nothing ran at capture. The shader goes through twelve nodes from 100 on, of which three have had 1,000 added.
    totals = accumulate((100 + node + 1000 * (node < 3) for node in range(12)), lambda total, value: total * 31 + value)
    words = bdatrace.extract_buffer(trace, result, portable=True, env=environment())
    assert list(struct.unpack_from("<12I", words)) == [total % (1 << 32) for total in totals]


class TestSparseBuffers:
    @pytest.mark.parametrize("case", ["sparse_bound", "sparse_rebound"])
    def test_on_radv_the_address_and_the_bytes_survive_a_cut(self, case, trace):
        variables = environment(**SPARSE)
        cut = last_submit_of(captured_with(case, trace, variables), variables)
        assert (
            bdatrace.replay(trace, env=variables).addresses == bdatrace.replay(cut, env=variables).addresses == (2, 2)
        )
        whole, carried = (bdatrace.extract_buffer(path, "sparse", env=variables) for path in (trace, cut))
        assert any(whole) and carried == whole
        for path in (trace, cut):
            with bdatrace.open(path) as opened:
                checked = opened.check(strict=True)
                assert checked.findings == ()
                assert "sparse" in {pointer.holder.name for pointer in opened.pointers() if pointer.holder}

    def test_the_binds_give_the_right_result_where_work_executes(self, trace):
        """Without the address layer lavapipe has sparse buffers, whose addresses only --portable makes up for."""
        variables = environment("lavapipe25", **MOVED)
        captured_with("sparse_rebound", trace, variables)
        assert_contents_match(trace, variables, portable=True)
        assert_contents_match(last_submit_of(trace, variables, portable=True), variables, portable=True)

    @pytest.mark.parametrize(
        ("case", "kind", "words"),
        [
            ("never_bound", "unbound-page", "where no memory is bound"),
            ("unbound", "unbound-page", "whose page there was unbound at call"),
            ("freed", "dangling-pointer", "whose memory there was freed at call"),
            ("destroyed_target", "dangling-pointer", "into buffer 'ordinary'"),
        ],
    )
    def test_a_bad_pointer_in_a_sparse_page(self, case, kind, words, trace):
        captured_with(f"sparse_{case}_bad", trace, environment(**SPARSE))
        with bdatrace.open(trace) as opened:
            (finding,) = opened.check(strict=True).findings
            assert (finding.kind, words in finding.message) == (kind, True)
            assert words in opened.resolve(finding.address, at=finding.call).describe()
            assert bool(opened.check().findings) == (kind == "dangling-pointer")
