"""A control without any interaction: the recording itself, with each insect shifted in time.

Independent insects in a trap of another shape than ours can resemble an attracting swarm. They
still do so when they are shifted, whereas the evidence of a real interaction is lost.
"""

import numpy as np

from agmcore.recordings.inference.forces import explained_beyond_a_trap
from agmcore.recordings.inference.motion import Motion, without_jumps
from agmcore.tracks.filming import Footage, unbroken_tracks

SHIFTS = 19


def shifted(footage: Footage, rng: np.random.Generator) -> Footage:
    """Each slot starts at a random frame, and goes on from the first frame after the last."""
    position, label = np.empty_like(footage.position), np.empty_like(footage.track)
    frames, slots = label.shape
    for slot, shift in enumerate(rng.integers(frames, size=(slots,))):
        position[..., slot] = np.roll(footage.position[..., slot], shift, axis=0)
        label[:, slot] = np.roll(footage.track[:, slot], shift)
        label[shift, slot] = -1  # No track goes on from the last frame to the first.
    return Footage(position, unbroken_tracks(label))


def interaction_p_value(footage: Footage, lag: int) -> float:
    """How often shifted copies give as much evidence of an interaction as the footage does."""
    footage = Footage(*(values[::lag] for values in without_jumps(footage)))
    rng = np.random.default_rng(0)
    copies = [_evidence(shifted(footage, rng)) for _ in range(SHIFTS)]
    return (1 + np.count_nonzero(~np.less(copies, _evidence(footage)))) / (1 + SHIFTS)


def _evidence(footage: Footage) -> float:
    # Shifts blur a trap that wanders, so its pull must not count as evidence.
    with np.errstate(all="ignore"):
        return explained_beyond_a_trap(Motion(footage, 1))
