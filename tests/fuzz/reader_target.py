"""Runs one input through the Python reader. Nothing but TraceError may come out.

An input that starts like a zstd frame is the file itself. Any other is a byte that chooses a frame size, and a stream
of records, which gets valid frames and checksums.
"""

import contextlib
import importlib
import os
import pkgutil
import random
import sys

# Nothing here may import bdatrace before atheris can instrument it, which rules out tests.support.
import msgpack
import zstandard

MAGIC = b"\x28\xb5\x2f\xfd"
TAGS = ("write", "patch", "either", "digest", "unchanged", "awaited", "opaque", "device", "note", "result")
ODD_VALUES = (None, True, 0, 1, -1, 2**32 - 1, 2**63, 2**64 - 1, 0.5, "", "vk", b"", b"\xff" * 5, [], [None], [[]], {})


def file_of(data):
    if data.startswith(MAGIC) or not data:
        return data
    step = 1 << 20 if data[0] < 128 else 16 * data[0]
    frame = zstandard.ZstdCompressor(write_checksum=True).compress
    return b"".join(frame(data[start : start + step]) for start in range(1, len(data), step))


def read_everything(path):
    import bdatrace
    from bdatrace.formats.errors import TraceError
    from bdatrace.formats.reader import TraceFile

    with contextlib.suppress(TraceError), contextlib.closing(TraceFile(path)) as file, bdatrace.open(path) as trace:
        for read in (
            lambda: (file.summary, file.names),
            lambda: list(file.records(tags=TAGS)),
            lambda: [(call.args, call.result) for call in trace.calls()],
            lambda: list(trace.calls(object=5)),
            lambda: (trace.buffers, trace.allocations),
            lambda: [trace.resolve(buffer.address) for buffer in trace.buffers[:2] if buffer.address],
            lambda: list(trace.shaders()),
            lambda: trace.check(strict=True),
            trace.pointers,
        ):
            with contextlib.suppress(TraceError):
                read()


def run_one(data):
    with open(os.memfd_create("input"), "wb", buffering=0) as file:
        file.write(file_of(data))
        read_everything(f"/proc/self/fd/{file.fileno()}")


def _any_place(value, chance):
    """A list or a map inside `value`, and a key of it."""
    key = chance.choice(list(value)) if isinstance(value, dict) else chance.randrange(len(value))
    goes_deeper = isinstance(value[key], list | dict) and value[key] and chance.random() < 0.9
    return _any_place(value[key], chance) if goes_deeper else (value, key)


def _change_a_value(records, chance, change_bytes):
    (owner, key), (other, other_key) = _any_place(records, chance), _any_place(records, chance)
    old, way = owner[key], chance.randrange(8)
    if way == 0:
        del owner[key]
    elif way == 1 and isinstance(owner, list):
        owner.insert(chance.randrange(len(owner)), old)
    elif way == 2:
        owner[key] = msgpack.unpackb(msgpack.packb(other[other_key]))
    elif way > 4 and isinstance(old, bytes) and old:
        owner[key] = change_bytes(old, len(old))
    elif way > 4 and isinstance(old, int):
        owner[key] = chance.choice([old + 1, old - 1, old ^ 1 << chance.randrange(64), chance.randrange(32)]) % 2**64
    else:
        owner[key] = chance.choice(ODD_VALUES)


def main():
    import atheris

    with atheris.instrument_imports(include=["bdatrace"]):
        analysis = importlib.import_module("bdatrace.analysis")
        for module in pkgutil.walk_packages(analysis.__path__, "bdatrace.analysis."):
            if not module.name.startswith(("bdatrace.analysis.diff", "bdatrace.analysis.report")):
                importlib.import_module(module.name)

    def mutate(data, capacity, seed):
        chance = random.Random(seed)
        if not data.startswith(MAGIC) and chance.random() < 0.8:
            # What is no longer msgpack has its bytes changed instead.
            with contextlib.suppress(ValueError, TypeError, OverflowError, msgpack.UnpackException):
                unpacker = msgpack.Unpacker(max_buffer_size=capacity)
                unpacker.feed(data[1:])
                records = list(unpacker)
                _change_a_value(records, chance, atheris.Mutate)
                return (data[:1] + b"".join(map(msgpack.packb, records)))[:capacity]
        return atheris.Mutate(data, capacity)

    atheris.Setup(sys.argv, run_one, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
