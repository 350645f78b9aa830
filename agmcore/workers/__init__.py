"""Handing tasks to Dask, here or on a queue, and showing progress. It knows nothing of swarms."""
