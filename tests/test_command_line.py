"""The quick ways into `capture` and `replay` agree with click, and the way out of a closed pipe is quiet."""

import os
import subprocess

from hypothesis import example, given
from hypothesis import strategies as st

from bdatrace.cli import _capturing, _replaying, capture, replay

from .support import BDATRACE, environment, workload


@given(
    st.lists(st.sampled_from(["-o", "--force", "--", "-", "", "app", "-x", "--output", "--working-dir"]), max_size=7)
)
@example(["-o", "--force", "--force", "--", "app", "-o", "--"])
def test_the_plain_form_of_capture_means_what_it_does_to_click(arguments):
    if plain := _capturing.parse_plain(arguments):
        assert plain == capture.command.make_context("capture", [*arguments]).params


@given(st.lists(st.sampled_from(["--json", "--", "-", "a.bdat", "--validate"]), max_size=3))
@example(["--json", "a.bdat"])
def test_the_plain_form_of_replay_means_what_it_does_to_click(arguments):
    if plain := _replaying.parse_plain(arguments):
        assert plain.items() <= replay.command.make_context("replay", [*arguments]).params.items()


def test_the_usual_form_is_plain():
    assert _capturing.parse_plain(["-o", "a.bdat", "--", "app", "--force"])["program"] == ("app", "--force")


def test_a_failed_replay_keeps_its_status_when_nobody_reads(captured):
    read_end, write_end = os.pipe()
    os.close(read_end)
    arguments = [*BDATRACE, "replay", captured(workload("list")), "--no-opaque-addresses", "--json"]
    finished = subprocess.run(arguments, env=environment(), stdout=write_end, stderr=subprocess.PIPE, text=True)
    os.close(write_end)
    assert (finished.returncode, len(finished.stderr.splitlines())) == (1, 1)
