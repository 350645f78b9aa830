"""Figures of the recordings: alone, and beside a sweep, the theory and the published values."""
