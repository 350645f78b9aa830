"""Rows and tracks that follow no animal of the swarm, whichever tracker made them.

Three questions find them: can the animal have flown so, does it move, and is the track its own?
Each test marks rows, and its limits are multiples of the recording's own scales.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from agmcore.arrays import Array
from agmcore.errors import listed
from agmcore.tracks.options import Flaw
from agmcore.tracks.samples import Samples, Source
from agmcore.tracks.steps import JUMP, Steps, lengths

FEWEST_ROWS = 20  # Fewer do not show how an animal moves.
LONGEST_BLUNDER = 3  # rows between two jumps
BRISK = 0.1  # of the 90th percentile of the steps. No animal stops dead from a longer one.
MISLINKS = 0.3  # while an animal flies the swarm's radius. Fewer are slips, which cut the track.
STILL = 0.03  # of how far a usual track roams in the same time
# In median distances from the centre: how far off a stray is, if its way is short or over so long
SHORT_STRAY, LONG_STRAY, LONG_WAY = 4, 3, 10
TWIN_DISTANCE, TWIN_SHARE = 0.1, 0.6  # of that median, and of the frames that two tracks share


def drop_false(samples: Samples, interval: float, source: Source) -> None:
    """Leave out what fails a test, with a note, and refuse ids that follow no animal."""
    steps = Steps(samples, interval)
    if np.count_nonzero(steps.length > 0) < FEWEST_ROWS:
        return

    def drop(flaw: Flaw, rows: Array, what: str) -> Steps:
        if not rows.any() or rows.all() or source.options.keeps(flaw):
            return steps
        tracks = listed([*map(samples.name_of, np.unique(samples.track[rows]))], 5)
        found = source.rows(samples.place[rows], what)
        source.note(f"Left out {found} (track {tracks}). If that is wrong, give keep: {flaw}.")
        samples.keep(~rows)
        return Steps(samples, interval)

    steps = drop("jumps", _marks(steps), "at a point to which several tracks jump")
    steps = drop("held", _held(steps), "in which a lost animal keeps its last position")
    if "acceleration" not in samples.vectors and not source.options.keeps("jumps"):
        _refuse_unlinked(steps, samples, source)
    steps = drop("jumps", _blunders(steps), "to which a track only jumps")
    steps = drop("motionless", _motionless(steps), "without any motion")
    if not source.options.region:  # That says where the swarm is.
        steps = drop("strays", _strays(steps), "far from the swarm")
    steps = drop("twins", _twins(steps), "in which an animal is reported twice")
    # No derivative spans the gap that this leaves, since none is bridged at a jump.
    drop("jumps", np.r_[False, steps.is_jump & (steps.frames == 1)], "after a jump")


def _marks(steps: Steps) -> Array:
    """A point such as -999, -999, -999 is exactly the same for every animal that is lost."""
    ends = np.r_[steps.is_jump, False] | np.r_[False, steps.is_jump]
    # Irrational weights, so that only equal points have equal keys.
    key = (steps.position * np.sqrt([1, 2, 3])[: steps.position.shape[1]]).sum(axis=1)
    tracks = pd.Series(steps.track[ends]).groupby(key[ends]).agg(["size", "nunique"])
    return np.isin(key, tracks.index[(tracks["size"] > 2) & (tracks["nunique"] > 1)])


def _held(steps: Steps) -> Array:
    """Rows that repeat a position, where the animal stops dead and then turns up further on."""
    to_row = np.r_[np.nan, steps.length, np.nan, np.nan]
    first, stop = np.flatnonzero(np.diff(to_row == 0, prepend=False)).reshape(-1, 2).T
    into, out_of, onward = to_row[first - 1], to_row[stop], to_row[stop + 1]
    least, fast = np.quantile(to_row[to_row > 0], [0.01, 0.9])
    # A slow animal repeats a rounded position too, so a few of the least steps prove nothing.
    is_sudden = np.where(np.isnan(out_of), into, out_of) > max(BRISK * fast, 3 * least)
    is_held = is_sudden & ~(into < BRISK * fast) & ~(out_of < 1.5 * onward)
    weight = (stop - first).clip(max=FEWEST_ROWS)
    is_habit = weight[is_held].sum() > weight[~is_held].sum()  # of the tracker
    rows = to_row[:-2] == 0
    rows[rows] = np.repeat(is_held | is_habit, stop - first)
    return rows


def _in_frames(position: Array, frame: Array) -> Array:
    """Points that lie further apart in different frames than any two do in one."""
    return np.column_stack([position, frame * 2 * np.ptp(position, axis=0).sum()])


def _refuse_unlinked(steps: Steps, samples: Samples, source: Source) -> None:
    """Refuse tracks whose path is often continued by another id than their own."""
    position, frame = steps.position, steps.frame
    is_tried = frame[:-1] % (1 + len(frame) // 50_000) == 0
    rows = np.flatnonzero(is_tried & (steps.frames == 1) & (steps.length > 0))
    later = KDTree(_in_frames(position, frame)[np.isin(frame, frame[rows] + 1)])
    nearest = later.query(_in_frames(position, frame + 1)[rows])[0]
    usual = np.median(nearest) if rows.size else 0
    wrong = rows[(nearest < 2 * usual) & (steps.length[rows] > JUMP * np.maximum(nearest, usual))]
    if len(wrong) > FEWEST_ROWS / 2 and len(wrong) * steps.radius > MISLINKS * len(rows) * usual:
        raise source.error(
            f"the ids do not follow the animals: in {len(wrong) / len(rows):.1%} of the steps, a "
            "track jumps while another continues its path. They may be only ranks within a frame. "
            "Name the right column with columns: {track: ...}, or link the positions into tracks "
            "first, as trackpy.link does. If a number marks lost animals, give missing_value.",
            samples.place[wrong[0] + 1],
        )


def _blunders(steps: Steps) -> Array:
    """Pieces beside a jump that are short, or in which a coordinate is stuck."""
    is_cut = steps.over_pieces(np.maximum, np.r_[steps.is_jump, 0] + np.r_[0, steps.is_jump]) > 0
    low, high = (steps.over_pieces(end, steps.position) for end in (np.minimum, np.maximum))
    return is_cut & ((steps.piece_rows <= LONGEST_BLUNDER) | (low == high).any(axis=1))


def _motionless(steps: Steps) -> Array:
    """Pieces that stay at one spot, as a reflection does."""
    rows = steps.piece_rows
    offsets = steps.position - steps.over_pieces(np.add, steps.position) / rows[:, None]
    spread = steps.over_pieces(np.add, lengths(offsets)) / rows
    usual = np.minimum(rows * steps.usual, np.median(spread))
    return (rows >= FEWEST_ROWS) & (spread < STILL * usual)


def _strays(steps: Steps) -> Array:
    """Pieces that spend most of their time far from any swarm, even one that has moved."""
    distance, radius = steps.distance, steps.radius
    # A member of the swarm may be seen only on an excursion, but does not stay away for long.
    reach = np.where(steps.piece_rows * steps.usual > LONG_WAY * radius, LONG_STRAY, SHORT_STRAY)
    in_frame = steps.distance_in_frame
    shows_size = np.count_nonzero(in_frame >= 0) * steps.usual > LONG_WAY * radius
    is_far = (np.fmin(distance, in_frame) > reach * radius) & shows_size
    # One on a wide orbit crosses the core again and again, and a visitor at most twice.
    crossings = steps.over_pieces(np.add, 1 * np.diff(distance < radius, prepend=False))
    return (steps.over_pieces(np.add, 2 * is_far) > steps.piece_rows) & (crossings <= 4)


def _twins(steps: Steps) -> Array:
    """Rows in which a piece lies on a longer one, or flies beside it for all their common time."""
    position, frame, is_twin = steps.position, steps.frame, np.zeros(len(steps.frame), bool)
    radius = pd.Series(steps.distance_in_frame).median()
    tree = KDTree(_in_frames(position, frame), balanced_tree=False, compact_nodes=False)
    close = tree.query_pairs(np.nan_to_num(TWIN_DISTANCE * radius), output_type="ndarray")
    close = close[np.lexsort((frame[close[:, 0]], *steps.piece[close].T))]
    one, other = close.T
    is_same = ~np.diff(steps.piece[close], axis=0, prepend=-1).any(axis=1)
    pair, is_equal = np.cumsum(~is_same), (position[one] == position[other]).all(axis=1)

    def total(values: Array) -> Array:
        return np.bincount(pair, values)[pair]

    start, end = (steps.over_pieces(limit, frame)[close] for limit in (np.minimum, np.maximum))
    own, relative = (
        is_same[:, None] * np.diff(path, axis=0, prepend=0)
        for path in (position[one], position[one] - position[other])
    )
    # Two that circle each other are no twins. Unlike noise, their relative steps are alike.
    circling = total((relative * np.roll(relative, 1, axis=0)).sum(axis=1))
    is_beside = total(np.ones(len(one))) > TWIN_SHARE * (end.min(axis=1) - start.max(axis=1))
    is_beside &= (total(lengths(own)) > radius / 2) & (circling < total(lengths(own) ** 2) / 4)
    is_on = is_equal & (total(is_equal) > LONGEST_BLUNDER)
    shorter = np.where(steps.piece_rows[one] < steps.piece_rows[other], one, other)
    is_twin[shorter[is_beside | is_on]] = True
    return is_twin
