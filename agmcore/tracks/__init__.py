"""Measured tracks: reading them into the form of a simulated run, and writing a run as a table."""

from agmcore.tracks.reader import read_tracks
from agmcore.tracks.writer import write_tracks

__all__ = ["read_tracks", "write_tracks"]
