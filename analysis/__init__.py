"""Explains a trace: its calls, its address map and its pointers. It needs no Vulkan."""
