"""What a reader accepts. native/basics.h has the limits that are enforced in C."""

FORMAT_VERSION = 2

FRAME_LIMIT = 128 << 20
BLOCKS_PER_FRAME_LIMIT = 1 << 16
WINDOW_LIMIT = 8 << 20
FRAMES_PER_RECORD_LIMIT = 1 << 12
RECORD_LIMIT = 96 << 20
SCHEMA_LIMIT = 1 << 16
