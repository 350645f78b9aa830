"""A sweep from start to finish: plan, execution on Dask, and reduction to a summary.

The Snakefile imports `plan` and `targets`, so those stay free of numba, Dask and xarray.
"""
