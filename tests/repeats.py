"""How often the tests that hunt rare faults repeat themselves. `make soak` sets SOAK, for many more rounds."""

import os

IS_SOAKING = bool(os.environ.get("SOAK"))
REPLAYS = 50 if IS_SOAKING else 6
KILL_SEEDS = 8 if IS_SOAKING else 2
MODEL_SEEDS = os.environ.get("MODEL_SEEDS", "1-40" if IS_SOAKING else "1-4")
