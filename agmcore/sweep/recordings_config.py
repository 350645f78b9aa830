"""The `recordings` section of the config."""

from agmcore.track_options import TrackOptions


class Recording(TrackOptions):
    path: str


Recordings = tuple[Recording, ...]
