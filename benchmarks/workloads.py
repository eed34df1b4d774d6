"""The programs that are measured, and how long they run."""

from dataclasses import dataclass

# Each is long enough for the peer's capture and its replay to take a second or more, so that start-up decides nothing.
SIZES = {
    "calls": 8_000_000,
    "threads": 8_000_000,
    "scatter": 1_500,
    "upload": 4_096,
    "buffers": 1_024_000,
    "distinct_buffers": 1_024_000,
    "vkcube": 5_000,
    "game": 2_000,
    "offscreen_game": 2_000,
}
LONG_VKCUBE = ("vkcube", "--c", "10000")


@dataclass(frozen=True)
class Workloads:
    executable: str
    """The program that is built from tests/programs/workload."""

    def command(self, name: str, divided_by: int = 1) -> list[str]:
        """A name that is not in SIZES brings its own arguments."""
        if name not in SIZES:
            return [self.executable, *name.split()]
        size = str(SIZES[name] // divided_by)
        return ["vkcube", "--c", size] if name == "vkcube" else [self.executable, name, size]
