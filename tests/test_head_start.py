"""The command starts the replay's child before it has read its arguments, and that changes nothing."""

import os

from bdatrace.layer.environment import with_layers
from bdatrace.replayer import launch

from .support import cli


def early_child():
    launch.give_head_start()
    return launch._early_children[0]


def test_the_early_child_serves_a_plain_replay():
    early = early_child()
    child = launch.start_child(with_layers(os.environ, capturing=False))
    child.end()
    assert child is early


def test_a_replay_with_another_environment_gets_another_child():
    early = early_child()
    child = launch.start_child(with_layers({**os.environ, "VK_LOADER_DEBUG": "none"}, capturing=False))
    child.end()
    assert child.environment["VK_LOADER_DEBUG"] == "none"
    assert not os.path.exists(f"/proc/{early.pid}")


def test_a_child_that_gets_no_job_ends_without_a_word():
    # The output is read until the child, which shares it, has gone too.
    finished = cli("replay", "--help")
    assert (finished.returncode, finished.stderr) == (0, "")
