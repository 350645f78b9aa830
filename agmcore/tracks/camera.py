"""The flaws of a tracking system. The config imports this, so it stays light."""

import math
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from agmcore.errors import InputError, choice, number
from agmcore.model.params import OR_INFINITE, OR_ZERO, BuiltIn
from agmcore.tracks.options import LONGEST_GAP

KERNELS: tuple[str, ...] = ("gaussian", "exponential", "moving_average", "savitzky_golay", "spline")
KERNELS += ("butterworth_2", "butterworth_4", "cut_gaussian", "backward")


def _flaw(default: Any, meaning: str, length: int = 0, time: int = 0, check: Any = OR_ZERO) -> Any:
    entry = BuiltIn(default, meaning, length, time, check=check)
    return field(default=default, metadata={"parameter": entry})


def _rate(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def _share(name: str, value: Any) -> float:
    share = number(name, value, zero=True)
    if share >= 1:
        raise InputError(f"{name} is {value}. Give a share from 0 to below 1, such as 0.1.")
    return share


def _short_run(name: str, value: Any) -> float:
    if not 1 <= (frames := number(name, value)) <= LONGEST_GAP:
        raise InputError(f"{name} is {value}. Give 1 to {LONGEST_GAP}, or use track_duration.")
    return frames


def _degrees_of_freedom(name: str, value: Any) -> float:
    degrees = number(name, value, infinite=True)
    if degrees <= 2:
        raise InputError(f"{name} is {value}, at which noise has no rms. Give more than 2, or inf.")
    return degrees


@dataclass(frozen=True, kw_only=True)
class Camera:
    """How a tracking system sees a swarm. With its defaults it is perfect.

    Lengths and times are in the units of the run that it films.

    Parameters
    ----------
    frame_rate : float, optional
        The frames in one unit of time. The default is every frame of the run.
    position_noise : float, default 0
        The rms error of a position along each axis, before any smoothing.
    noise_tails : float, default inf
        The degrees of freedom of that error's Student distribution. At `inf` it is Gaussian, and
        at 3 it has heavy tails.
    noise_memory : float, default 0
        The time T for which that error persists. Its autocorrelation at the lag t is exp(−t/T).
    vertical_error : float, default 1
        The factor on that error along z.
    smoothing : float, default 0
        The width, in time, of the kernel that smooths the positions.
    kernel : str, default "gaussian"
        A `gaussian` or an `exponential` has that width as its standard deviation. A
        `moving_average` spans √12 widths, and the parabola of `savitzky_golay` spans 8, both in
        whole frames. A smoothing `spline` halves a wave of the frequency 1/(2π width). So do
        `butterworth_2` and `butterworth_4`, which have that order and run forwards and backwards.
        A `cut_gaussian` ends at two widths. `backward` is an exponential of earlier frames alone.
    resolution : float, default 0
        The step to which the positions are rounded, after the smoothing.
    track_duration : float, default inf
        The mean time for which a track lasts. Durations are log-normal, with a mean of 3.5 times
        their median.
    missed : float, default 0
        The chance that a track is not seen, and so the mean share of the insects that are unseen.
    dropped : float, default 0
        The share of the rows that are lost from within the tracks, which keep their ids.
    dropout_frames : float, default 1.5
        The mean number of frames lost in a row. Runs are geometric in length, up to 8 frames.
    view : float, default inf
        Half the side of the cube around the origin within which insects are seen.
    swap_distance : float, default 0
        Two insects that pass within this distance exchange their identities half of the time.
    wander : float, default 0
        The rms, along each axis, of a slow random motion of the whole swarm, as by wind.
    wander_time : float, default 1
        The time T of that motion, whose autocorrelation at the lag t is exp(−t²/2T²).

    Examples
    --------
    >>> import agmcore
    >>> agmcore.Camera(frame_rate=100, position_noise=0.2, track_duration=3, missed=0.1).missed
    0.1
    """

    frame_rate: float | None = _flaw(None, "frame rate", 0, -1, _rate)
    position_noise: float = _flaw(0.0, "rms error of a position", 1)
    noise_tails: float = _flaw(math.inf, "degrees of freedom", check=_degrees_of_freedom)
    noise_memory: float = _flaw(0.0, "memory of the errors of position", 0, 1)
    vertical_error: float = _flaw(1.0, "vertical factor of the errors of position")
    smoothing: float = _flaw(0.0, "smoothing time", 0, 1)
    kernel: str = _flaw(
        "gaussian", "kernel of the smoothing", check=partial(choice, choices=KERNELS)
    )
    resolution: float = _flaw(0.0, "step of rounding", 1)
    track_duration: float = _flaw(math.inf, "mean duration of a track", 0, 1, OR_INFINITE)
    missed: float = _flaw(0.0, "share of insects unseen", check=_share)
    dropped: float = _flaw(0.0, "share of rows lost", check=_share)
    dropout_frames: float = _flaw(1.5, "mean frames lost in a row", check=_short_run)
    view: float = _flaw(math.inf, "half-width of the view", 1, check=OR_INFINITE)
    swap_distance: float = _flaw(0.0, "distance of swapped identities", 1)
    wander: float = _flaw(0.0, "rms wandering of the centre", 1)
    wander_time: float = _flaw(1.0, "time of the wandering", 0, 1, number)

    def __post_init__(self) -> None:
        for name, flaw in FLAWS.items():
            object.__setattr__(self, name, flaw.checked(name, getattr(self, name)))

    @property
    def moves_positions(self) -> bool:
        errors = self.position_noise, self.smoothing, self.resolution
        return any((*errors, self.swap_distance, self.wander))


FLAWS: dict[str, BuiltIn] = {one.name: one.metadata["parameter"] for one in fields(Camera)}
