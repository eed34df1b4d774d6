"""A Python that was built for an old glibc lacks some of `os`."""

import ctypes
import os
import signal
import types

import pytest

import bdatrace

from .in_process import LIST
from .support import environment, workload


@pytest.fixture(autouse=True)
def lesser_os(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    monkeypatch.delattr(os, "pidfd_open", raising=False)


def test_replay():
    assert bdatrace.replay(LIST, env=environment()).contents == (1, 1)


def test_replay_where_glibc_lacks_memfd_create_too(monkeypatch):
    old_glibc = types.SimpleNamespace(personality=ctypes.CDLL(None).personality)
    load = ctypes.CDLL
    monkeypatch.setattr(ctypes, "CDLL", lambda name, **options: load(name, **options) if name else old_glibc)
    assert bdatrace.replay(LIST, env=environment()).contents == (1, 1)


def test_capture_learns_how_a_launchers_child_died(trace):
    # The shell becomes `sleep`, which never collects the child, so the child's status stays in /proc.
    launcher = ["sh", "-c", '"$@" & exec sleep 1', "sh"]
    result = bdatrace.capture([*launcher, *workload("die_abort", 1)], trace, env=environment())
    assert result.traces[0].signal == signal.SIGABRT
