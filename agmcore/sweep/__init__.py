"""A sweep from start to finish: config, plan, execution on Dask, and reduction to a summary.

The Snakefile imports `config`, `plan` and `targets`, so those stay free of NumPy and Dask.
"""
