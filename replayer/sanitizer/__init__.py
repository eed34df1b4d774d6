"""Replays a trace with every access through a pointer checked. docs/commands/sanitize.md explains the scheme."""
