"""Recognises the files that are given in place of a trace, and unpacks a gzipped one."""

import contextlib
import os

from .errors import Error, TraceError

GZIP_MAGIC = b"\x1f\x8b"
TELLING_SIZE = 512
"""So many bytes at the start of a file are enough to say what it is."""

_PIECE_SIZE = 1 << 20
# A trace is compressed already, so gzip gains little. A file that unpacks to far more would only fill the disk.
_MOST_GROWTH = 100
_SIZE_ALWAYS_UNPACKED = 64 << 20

_OTHER_FORMATS = (
    (0, b"GFXR", "a GFXReconstruct capture; replay it with gfxrecon-replay"),
    (0, b"RDOC", "a RenderDoc capture; open it with RenderDoc"),
    (0, GZIP_MAGIC, "gzipped a second time; unpack it with gunzip"),
    (0, b"PK\x03\x04", "a zip archive; unpack it with unzip, and name the trace in it"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it with `7z x`, and name the trace in it"),
    (257, b"ustar", "a tar archive; unpack it with `tar -xf`, and name the trace in it"),
    (0, b"\xfd7zXZ\0", "compressed with xz; unpack it with unxz"),
    (0, b"BZh", "compressed with bzip2; unpack it with bunzip2"),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4; unpack it with unlz4"),
    (0, b"version https://git-lfs", "a Git LFS pointer; fetch the trace with `git lfs pull`"),
)


def describe_other_format(start: bytes) -> str | None:
    """Words that follow "the file is", with a remedy."""
    return next((words for offset, magic, words in _OTHER_FORMATS if start.startswith(magic, offset)), None)


def gunzipped(fd: int, path: str) -> int:
    """The descriptor of a temporary file with what the gzip file holds. One that is cut short gives its intact part."""
    # Few traces are gzipped, and loading these would slow the start-up of every replay.
    import gzip
    import zlib

    from .temporary import temporary_file

    limit = max(os.fstat(fd).st_size * _MOST_GROWTH, _SIZE_ALWAYS_UNPACKED)
    try:
        with open(fd, "rb", closefd=False) as source, gzip.open(source) as packed, temporary_file() as unpacked:
            with contextlib.suppress(EOFError):
                while piece := packed.read1(_PIECE_SIZE):
                    unpacked.write(piece)
                    if unpacked.tell() > limit:
                        raise TraceError(
                            f"{path} is gzipped, and holds over {_MOST_GROWTH} times its size; "
                            "if it is a trace, unpack it with gunzip"
                        )
            unpacked.flush()
            return os.dup(unpacked.fileno())
    except (gzip.BadGzipFile, zlib.error) as error:
        raise TraceError(f"{path} is gzipped, and damaged ({error}); copy it again") from None
    except TraceError:
        raise
    except Error as error:
        raise TraceError(f"{path} is gzipped, and {error}, or unpack it with gunzip") from None
    except OSError as error:
        raise TraceError(f"{path} is gzipped, and cannot be unpacked: {error.strerror}; try gunzip") from None
