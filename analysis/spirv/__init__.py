"""Learns from a shader's SPIR-V which bytes it follows as pointers, and which it overwrites."""
