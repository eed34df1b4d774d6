import pytest

from ..support import read_records, workload


@pytest.fixture(scope="session")
def list_trace(captured):
    return captured(workload("list", 4))


@pytest.fixture
def records(list_trace):
    """Of a short program, without the index, which would not fit them once they are changed."""
    return read_records(list_trace)[:-2]
