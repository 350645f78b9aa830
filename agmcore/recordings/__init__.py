"""The config's recordings: their files, their statistics, and their place beside a sweep.

The Snakefile imports `files` and `readings`, so they stay free of NumPy.
"""
