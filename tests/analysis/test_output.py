import contextlib
import json
import os
import pty
import subprocess
import sys

import pytest

import bdatrace

from ..support import BDATRACE, calls_of, cli, environment, run

ODD_NAME = '"]; \\N &lt;\x1b[31m\n\u754c\\xff'
READERS = ["info", "dump", "buffers", "pointers", "check"]


def on_a_terminal(*arguments, **variables):
    ours, theirs = pty.openpty()
    output = b""
    with subprocess.Popen([*BDATRACE, *arguments], stdout=theirs, env=environment(**variables)):
        os.close(theirs)
        with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while piece := terminal.read(4096):
                output += piece
    return output.decode()


def test_info_summarizes(bug):
    facts = json.loads(cli("info", bug("freed"), "--json").stdout)
    assert (facts["version"], facts["complete"], facts["commands"]["vkQueueSubmit"]) == (2, True, 1)
    assert facts["calls"] == sum(facts["commands"].values())
    text = cli("info", bug("freed")).stdout
    assert "bugs freed" in text and "exited with status 0" in text and "llvmpipe" in text


@pytest.mark.parametrize("command", READERS[1:])
def test_a_name_cannot_act_on_a_terminal(bug, command):
    text = cli(command, bug("odd_name"), PYTHONIOENCODING="ascii" if command == "check" else "utf-8").stdout
    assert "\x1b" not in text and "\\x1b[31m\\n" in text


def test_a_name_is_exact_in_json_and_inert_in_a_graph(bug):
    assert json.loads(cli("buffers", bug("odd_name"), "--json").stdout)[0]["name"] == ODD_NAME
    graph = cli("pointers", bug("odd_name"), "--dot").stdout
    assert r"""[label="buffer '\"]; \\N &amp;lt;\\x1b[31m\\n""" in graph
    assert graph.count(" -> ") == 3


def test_colour_is_for_terminals(bug):
    assert "\x1b[31m" in on_a_terminal("check", bug("freed"), TERM="xterm", NO_COLOR="")
    assert on_a_terminal("check", bug("freed"), TERM="xterm", NO_COLOR="1").startswith("error: call")


@pytest.mark.parametrize(("command", "status"), [("dump", 0), ("check", 1)])
def test_a_reader_may_leave_early(bug, command, status):
    read_end, write_end = os.pipe()
    os.close(read_end)
    finished = subprocess.run([*BDATRACE, command, bug("freed")], stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert (finished.returncode, finished.stderr) == (status, b"")


@pytest.mark.parametrize("command", READERS)
def test_the_intact_part_of_a_cut_trace_is_used(bug, trace, command):
    trace.write_bytes(bug("freed").read_bytes()[:-5])
    whole, cut = cli(command, bug("freed")), cli(command, trace)
    assert "incomplete" in cut.stderr and not whole.stderr
    assert (cut.returncode, cut.stdout.splitlines()[1:]) == (whole.returncode, whole.stdout.splitlines()[1:])


def test_a_malformed_trace_has_a_status_of_its_own(bug, edited):
    def spoil(records):
        calls_of(records, "vkCreateBuffer")[0][2][2] = "large"

    finished = cli("buffers", edited(bug("freed"), spoil).path)
    assert (finished.returncode, finished.stdout) == (4, "")
    assert "is malformed" in finished.stderr


@pytest.mark.parametrize(("typed", "offered"), [("po", "pointers"), ("check x --s", "--strict")])
def test_the_shell_completes_commands_and_options(typed, offered):
    words = {"COMP_WORDS": f"bdatrace {typed}", "COMP_CWORD": len(typed.split())}
    assert cli(_BDATRACE_COMPLETE="bash_complete", **words).stdout == f"plain,{offered}\n"


def test_the_library_needs_no_vulkan(bug):
    script = "import bdatrace, sys; t = bdatrace.open(sys.argv[1]); t.resolve(0); print(*sys.modules); t.check()"
    before, after = run([sys.executable, "-c", f"{script}; print(*sys.modules)", bug("freed")]).stdout.splitlines()
    assert "numpy" not in before.split() and "numpy" in after.split()
    assert not {"vulkan", "bdatrace.tracer", "bdatrace.replayer"} & set(after.split())


def test_a_closed_trace_says_so(bug):
    with bdatrace.open(bug("freed")) as trace:
        pass
    with pytest.raises(bdatrace.TraceError, match="closed"):
        trace.check()
