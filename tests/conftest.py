import os
import subprocess

import pytest
from hypothesis import settings

from .support import DRIVERS, capture, ordinary_user

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Importing numpy starts threads that spin for a tenth of a second, on a core that other tests need.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(params=DRIVERS)
def driver(request):
    return request.param


@pytest.fixture(params=["kernel", "compare"])
def tracking(request):
    """The variable that chooses each way of finding the host's writes."""
    return {"BDATRACE_WRITE_TRACKING": request.param}


@pytest.fixture(params=["kernel", "kernel-ordinary-user", "compare"])
def tracking_and_user(request):
    """As `tracking`, with a `launcher` too. Only the kernel's tracker treats an ordinary user differently."""
    tracker, _, user = request.param.partition("-")
    return {"BDATRACE_WRITE_TRACKING": tracker, "launcher": tuple(ordinary_user() if user else ())}


@pytest.fixture
def trace(tmp_path):
    """A path for a test's own trace."""
    return tmp_path / "test.bdat"


@pytest.fixture(scope="session")
def captured(tmp_path_factory):
    """Gives the trace of a command, captured once. Tests must not change the file."""
    traces = {}

    def trace_of(command, **options):
        key = repr((command, options))
        if key not in traces:
            traces[key] = capture(tmp_path_factory.mktemp("captured") / "shared.bdat", command, **options)
        return traces[key]

    return trace_of


@pytest.fixture(scope="session")
def display():
    """The name of an X server of the tests' own."""
    read_end, write_end = os.pipe()
    command = ["Xvfb", "-displayfd", str(write_end), "-noreset", "-nolisten", "tcp", "-screen", "0", "1024x768x24"]
    with subprocess.Popen(command, pass_fds=[write_end], stderr=subprocess.DEVNULL) as server:
        os.close(write_end)
        with open(read_end) as announcement:
            yield f":{int(announcement.readline())}"
        server.terminate()
