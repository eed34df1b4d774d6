"""The wording of the problems that a replay reports. explain.py chooses it for each event."""
