"""Caps on the size of a job. Each is above real desktop use and is checked before the work starts."""

MAX_POINTS = 5_000_000
MAX_CELLS = 500_000_000
MAX_FEATURES = 500
MAX_CATEGORIES = 1_000
MAX_TIME_STEPS = 2_000_000
MAX_NEIGHBORS = 1_000
MAX_SIMULATED = 1_000_000
