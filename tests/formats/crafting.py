"""Makes traces that no recorder would write."""

import msgpack

from ..support import frame


def packed(records):
    return b"".join(map(msgpack.packb, records))


def closing_frames(index, offset):
    return frame(packed([["index", index]])) + frame(packed([["index_at", offset]]))


def closed(body):
    """A complete trace of these frames, whose index is blank."""
    index = {"calls": 0, "frames": 0, "commands": {}, "devices": [], "notes": [], "ending": {}}
    return body + closing_frames(index, len(body))


def command_index(records, name):
    return [row[0] for row in records[1][2]].index(name)


def struct_index(records, name):
    return [row[0] for row in records[1][1]].index(name)
