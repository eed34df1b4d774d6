"""Runs the command line without starting an interpreter, for tests that try many spellings."""

import contextlib
import io
import os
import sys
import tempfile
from typing import NamedTuple
from unittest import mock

from bdatrace.cli import run_command

from .building import ROOT
from .support import environment

LIST = ROOT / "tests" / "traces" / "v1-list.bdat"
FRAMES = ROOT / "tests" / "traces" / "v2-trimmed-frames.bdat"


class Finished(NamedTuple):
    status: int
    output: bytes
    stderr: str

    @property
    def stdout(self):
        return self.output.decode()


@contextlib.contextmanager
def standard_output_to(fd):
    saved = os.dup(1)
    os.dup2(fd, 1)
    try:
        with open(1, "w", closefd=False) as stream, contextlib.redirect_stdout(stream):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def call_cli(*arguments, **variables):
    with (
        tempfile.TemporaryFile() as output,
        mock.patch.object(sys, "argv", ["bdatrace", *map(str, arguments)]),
        mock.patch.dict(os.environ, environment(**variables), clear=True),
        contextlib.redirect_stderr(io.StringIO()) as messages,
    ):
        with standard_output_to(output.fileno()):
            status = run_command()
        output.seek(0)
        return Finished(status, output.read(), messages.getvalue())
