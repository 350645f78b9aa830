"""The config's recordings: their statistics, and their place beside a sweep.

The Snakefile imports `jobs`, so that stays free of numba and xarray.
"""
