"""The config's recordings: their files, their statistics, and their place beside a sweep.

The Snakefile imports `files`, so that stays free of NumPy.
"""
