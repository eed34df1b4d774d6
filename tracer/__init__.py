"""Starts a program under the layers, drains what they record, and writes the traces."""
