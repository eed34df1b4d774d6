"""The state of a program's objects at one call, worked out from the calls before it."""
