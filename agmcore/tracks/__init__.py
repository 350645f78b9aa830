"""Measured tracks: reading them into the form of a simulated run, and writing a run as a table."""

import lazy_loader

# They are imported on first use, since the config needs `options` without pandas or xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
