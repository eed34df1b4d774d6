"""The command line. Each command has a module, and this is the one place where errors become a status."""

import contextlib
import gc
import os
import sys
from typing import NoReturn

from ..formats.errors import Error
from ..formats.memory_limit import is_lack_of_memory, memory_remedy
from ._group import run
from ._output import say

_ALLOCATIONS_PER_COLLECTION = 200_000


def run_command() -> int:
    """Does what the arguments say, and gives the exit status."""
    try:
        return run()
    except KeyboardInterrupt:
        return 130
    except Error as error:
        say(f"error: {error}")
        return error.status
    except OSError as error:
        say(f"error: {error.filename or 'cannot go on'}: {error.strerror or error}")
        return 2
    except Exception as error:
        if not is_lack_of_memory(error):
            raise
    say(f"error: out of memory; {memory_remedy()}")
    return 2


def main() -> NoReturn:
    # Nearly all that a command makes lives to the end, and collecting at the usual rate can double its time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    status = run_command()
    try:
        with contextlib.suppress(BrokenPipeError, AttributeError):
            sys.stdout.flush()
    except OSError as error:
        say(f"error: cannot write the output: {error.strerror}")
        status = status or 2
    # Every file is closed by now, and freeing what was read from a large trace, object by object, can take seconds.
    os._exit(status)
