"""Replays a trace on another driver, by translating its addresses and fitting it to the device."""
