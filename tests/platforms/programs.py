"""Captures and replays programs in a guest, and checks all that they and bdatrace say."""

import json
from dataclasses import dataclass
from pathlib import Path

from ..model.generator import DEVICES, generate
from ..support import assert_proven, assert_wholly_proven, summary_of
from .guest import Guest


@dataclass
class Programs:
    guest: Guest
    bdatrace: list[str]
    tracker: str  # the one that every capture has to use
    folder: Path  # on the host

    def capture_and_replay(self, name, command, **options):
        """Returns what the program printed, and the replay's report."""
        trace = f"{name}.bdat"
        printed = self.guest.text([*self.bdatrace, "capture", "-o", trace, "--", *command], **options)
        copy = self.folder / trace
        copy.write_bytes(self.guest.run(["cat", trace]))
        assert {device["write_tracking"] for device in summary_of(copy).devices} == {self.tracker}
        return printed, json.loads(self.guest.text([*self.bdatrace, "replay", "--json", trace], **options))

    def check_next_frame(self, workload, user, **variables):
        printed, report = self.capture_and_replay(f"frames-{user}", [workload, "next_frame"], user=user, **variables)
        assert printed == "next_frame ok\n"
        assert_proven(report)

    def check_model(self, executable, seed, device, user, **variables):
        model, name = generate(seed, DEVICES[device]), f"model-{seed}-{device}-{user}"
        script = self.folder / f"{name}.txt"
        script.write_text(model.script())
        self.guest.run(["install", "--mode=644", f"/host{script}", "."])
        printed, report = self.capture_and_replay(name, [executable, script.name], user=user, **variables)
        assert printed.splitlines() == model.expected_output(), name
        assert_wholly_proven(report)
