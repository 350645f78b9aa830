"""Parameter sweeps for the adaptive-gravity model of insect swarms."""

import time

import lazy_loader

__version__ = "0.3.0"
IMPORTED_AT = time.time()

# The public names are in __init__.pyi. Each is imported on first use, since every cluster job
# parses the Snakefile, and numba takes a second to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
