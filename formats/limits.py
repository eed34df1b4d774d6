"""What a reader accepts. native/basics.h has the limits that are enforced in C."""

FORMAT_VERSION = 1

FRAME_LIMIT = 128 << 20
BLOCKS_PER_FRAME_LIMIT = 1 << 16
RECORD_LIMIT = 96 << 20
SCHEMA_LIMIT = 1 << 16
