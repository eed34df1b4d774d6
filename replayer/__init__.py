"""Replays a trace in a child process, and proves its addresses and contents."""
