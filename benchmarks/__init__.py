"""Measures bdatrace beside GFXReconstruct. `make bench` runs it."""
