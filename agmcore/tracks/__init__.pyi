from .reader import read_tracks as read_tracks
from .writer import write_tracks as write_tracks
