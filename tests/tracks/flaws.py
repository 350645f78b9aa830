"""What trackers do to a sound swarm. Each takes and gives a table of id, frame and axes."""

import numpy as np
import pandas as pd


def table_of(tracks, axes="xyz"):
    """The measured rows of filmed tracks, without a sign that they were simulated."""
    frame, slot = np.nonzero((tracks.track.notnull() & ~tracks.bridged).values)
    position = tracks.position.values[frame, : len(axes), slot]
    table = pd.DataFrame(position, columns=list(axes))
    number = np.rint((tracks.time.values - tracks.time.values[0]) / tracks.frame_interval)
    table = table.assign(id=tracks.track.values[frame, slot].astype(int), frame=number[frame])
    return table.sort_values(["id", "frame"], ignore_index=True)


def axes_of(table):
    return [axis for axis in "xyz" if axis in table]


def lost_rows(table, rng, share=0.1, longest=20):
    """Runs of 1 to `longest` rows."""
    starts = np.flatnonzero(rng.random(len(table)) < 2 * share / (1 + longest))
    rows = [start + k for start in starts for k in range(rng.integers(1, longest + 1))]
    return table.index.isin(rows)


def marked(table, rng, mark=-999.0, axes=None, longest=20):
    table = table.copy()
    table.loc[lost_rows(table, rng, longest=longest), axes or axes_of(table)] = mark
    return table


def held(table, rng):
    table, axes = table.copy(), axes_of(table)
    table.loc[lost_rows(table, rng), axes] = np.nan
    return table.fillna(table.groupby("id")[axes].ffill())


def blundering(table, rng):
    table, axes, rows = table.copy(), axes_of(table), lost_rows(table, rng, 0.02, 2)
    table.loc[rows, axes] += rng.normal(0, 3 * table.x.std(), (rows.sum(), len(axes)))
    return table


def ranked(table, rng, by="x"):
    key = table[by] if by else pd.Series(rng.random(len(table)))
    return table.assign(id=key.groupby(table.frame).rank(method="first").astype(int))


def _with_track(table, position):
    frames = np.unique(table.frame)
    more = pd.DataFrame(position(len(frames)), columns=axes_of(table))
    return pd.concat([table, more.assign(id=table.id.max() + 1, frame=frames)], ignore_index=True)


def with_spot(table, rng):
    """A reflection within the swarm, which the camera's noise shakes."""
    axes = table[axes_of(table)]
    spot = axes.mean().to_numpy() + axes.std().to_numpy()
    return _with_track(table, lambda n: rng.normal(spot, axes.x.std() / 200, (n, len(spot))))


def with_stray(table, rng):
    """An insect that circles eight widths away."""
    axes = table[axes_of(table)]

    def circle(frames):
        phase = np.arange(frames)[:, None] / 40 + rng.uniform(0, 7, axes.shape[1])
        return axes.mean().to_numpy() + axes.x.std() * (
            np.sin(phase) + 8 * np.eye(axes.shape[1])[0]
        )

    return _with_track(table, circle)


def with_twins(table, rng):
    """The three longest tracks again, a twentieth of the swarm's width away."""
    copies, axes = table[table.id.isin(table.id.value_counts().index[:3])].copy(), axes_of(table)
    offset = table.x.std() / 20
    copies[axes] += rng.normal(offset / len(axes) ** 0.5, offset / 20, copies[axes].shape)
    return pd.concat([table, copies.assign(id=copies.id + table.id.max() + 1)], ignore_index=True)
