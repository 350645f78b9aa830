"""The choices that an analysis makes. Free of NumPy, since the Snakefile imports it."""

# Part of the name of stored statistics. Raise it when an estimator changes or is added.
ANALYSIS_VERSION = 1

CENTRES = ("frame", "mean")
SERIES_WINDOWS = 20
MAX_SERIES_WINDOWS = 1000
