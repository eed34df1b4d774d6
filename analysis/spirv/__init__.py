"""Reads and edits SPIR-V: finds which bytes a shader follows as pointers, and adds code to its accesses."""
