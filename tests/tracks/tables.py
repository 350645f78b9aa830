"""Small tables of tracks whose every value is known."""

import numpy as np

HEADER = "track,time,x,y,z"


def path_of(track, time):
    """A cubic in time, which the differentiator has to get exactly."""
    return np.array([track + 2 * time - time**3, 3 * time**2 - track, 0.5 * track - time])


def velocity_of(time):
    return np.array([2 - 3 * time**2, 6 * time, -np.ones_like(time)])


def acceleration_of(time):
    return np.array([-6 * time, 6 * np.ones_like(time), 0 * time])


def rows(times_by_track, *derivatives):
    """Lines of a table, for {track: its times}."""
    return [
        ",".join(
            [str(track)]
            + [
                repr(round(float(value), 12))
                for value in np.r_[time, path_of(track, time), *(f(time) for f in derivatives)]
            ]
        )
        for track, times in times_by_track.items()
        for time in times
    ]


def frames(start, stop, interval=0.1):
    return np.arange(start, stop) * interval


def save(folder, lines, header=HEADER):
    path = folder / "tracks.csv"
    path.write_text("\n".join([header, *lines] if header else lines) + "\n", encoding="utf-8")
    return path


def of_track(run, track, name="position"):
    """The times of one track, and its values as (3, times), whichever slots hold it."""
    frame, slot = np.nonzero(run.track.values == track)
    return run.time.values[frame], run[name].values[frame, :, slot].T
