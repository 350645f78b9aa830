"""Measured swarms: their statistics, their forces, their model, and their place beside a sweep.

The Snakefile imports `jobs`, so that stays free of numba and xarray.
"""
