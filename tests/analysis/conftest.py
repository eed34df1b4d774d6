import signal

import pytest

import bdatrace

from ..building import program
from ..support import read_records, sample, write_records

CRASHING = ("null", "null_in_memory", "truncated", "swapped", "packed")


@pytest.fixture(scope="session")
def bug(captured):
    """Gives the path of the trace of a case in tests/programs/bugs."""
    return lambda case: captured([program("bugs"), case])


@pytest.fixture(scope="session")
def twin(captured):
    """Gives the path of the trace of the "bad" or the "good" one of two twins in tests/programs/bugs."""

    def trace_of(case, which):
        status = 128 + signal.SIGSEGV if which == "bad" and case in CRASHING else 0
        driver = "lavapipe25" if case.startswith("ray_") else "lavapipe"
        return captured([program("bugs"), case, which], status=status, driver=driver)

    return trace_of


@pytest.fixture(scope="session")
def linked_list(captured):
    return captured(sample("linked_list"))


@pytest.fixture
def edited(trace):
    """Gives a trace, opened after a function has changed its records. It has lost its index."""

    def edit(path, change):
        records = [record for record in read_records(path) if isinstance(record, dict) or record[0] != "index"][:-1]
        change(records)
        return bdatrace.open(write_records(trace, records))

    return edit
