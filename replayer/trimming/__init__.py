"""Cuts a trace down to a range of frames or submits. docs/commands/trim.md says how."""
