"""How much the tracks move at each frequency, and how much a given camera would make them move.

Fast motion is measured by a power spectrum, and slow motion by mean squares of differences, which
need no long tracks. Together they are the *powers*. All are of the horizontal axes, and times are
in frames.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from agmcore.arrays import Array
from agmcore.errors import counted
from agmcore.recordings.inference.motion import Named
from agmcore.tracks.filming import Footage

LONGEST_WINDOW, SHORTEST_SPAN = 48, 4
ROUGHEST = 2.5  # times the median piece of track. A rougher one holds a swap or a near collision.


class Spectrum:
    """The powers that are measured at one lag."""

    def __init__(self, lag: int) -> None:
        self.lag, frames = lag, min(16 * lag, LONGEST_WINDOW)
        self._window = np.sin(np.pi * np.arange(frames) / frames) ** 2  # Hann's
        # The slow motion leaks into the two lowest frequencies.
        self.frequencies = 2 * np.pi * np.arange(2, frames // 2) / frames
        shorter = [lag // 2**k for k in range(1, lag.bit_length())]
        self._spans = [span for span in shorter if span >= SHORTEST_SPAN] + [lag, 2 * lag, 4 * lag]
        self.differences = [(span, order) for span in self._spans for order in (3, 4)]

    def measure(self, footage: Footage, size: float) -> tuple[Array, Named]:
        """The powers in units of the size, and some of them as statistics."""
        footage = footage._replace(position=footage.position[:, :2] / np.float32(size))
        squares = _mean_squares(footage, [*self._spans, 8 * self.lag])
        powers = np.r_[self._welch(footage), [squares[one] for one in self.differences]]
        return powers, self._changes(squares)

    def _changes(self, squares: dict[tuple[int, int], float]) -> Named:
        """They hold what the autocorrelations of velocity and acceleration do."""
        for lags in (1, 2, 4, 8):
            second, third = np.log([squares[lags * self.lag, order] for order in (2, 3)])
            yield f"change of velocity in {counted(lags, 'lag')}", second
            yield f"change of acceleration in {counted(lags, 'lag')}", third - second

    def _welch(self, footage: Footage) -> Array:
        """The mean periodogram of the second differences, over half-overlapping pieces of track."""
        frames, step, track = len(self._window), len(self._window) // 2, footage.track
        first, last = track[: -frames - 1 : step], track[frames + 1 :: step]
        is_whole = (first == last) & (first >= 0)
        if not is_whole.any():
            return np.full(len(self.frequencies), np.nan)
        pieces = sliding_window_view(np.diff(footage.position, 2, axis=0), frames, axis=0)[::step]
        waves = rfft(pieces.swapaxes(1, 2)[is_whole] * self._window.astype(np.float32))
        along_axes = (waves.real**2 + waves.imag**2)[..., 2:-1]
        powers = (along_axes[:, 0] + along_axes[:, 1]) / 2
        roughness = powers @ (1 / powers.mean(axis=0))
        usual = powers[~(roughness > ROUGHEST * np.median(roughness))].mean(axis=0)
        # But the rare, large errors of single positions must count, as they do in the differences.
        white, top = np.sin(self.frequencies / 2) ** 4, self.frequencies > 3 * np.pi / 4
        left_out = (powers.mean(axis=0) - usual)[top].sum() / white[top].sum()
        return np.asarray(usual + left_out * white)

    def gains(self, omega: Array) -> Array:
        """What a wave of each frequency adds to each power, over its own variance."""
        waves = self._window * np.exp(1j * np.outer(self.frequencies, range(len(self._window))))
        step = (2 * np.sin(omega / 2)) ** 2
        fast = [(gain(one, omega) + gain(one.conj(), omega)) / 2 * step**2 for one in waves]
        slow = [(2 * np.sin(omega * span / 2)) ** (2 * order) for span, order in self.differences]
        return np.array(fast + slow)


def gain(weights: Array, omega: Array) -> Array:
    """By how much a filter with these weights multiplies the power at each frequency."""
    return np.asarray(abs(np.polyval(weights, np.exp(1j * omega))) ** 2)


def _mean_squares(footage: Footage, spans: list[int]) -> dict[tuple[int, int], float]:
    """By span and order, for one axis, and without the motion that all insects share."""
    found = {}
    for span in spans:
        values, track = np.diff(footage.position[::span], axis=0), footage.track[::span]
        for order in (2, 3, 4):
            values = np.diff(values, axis=0)
            is_whole = (track[order:] == track[:-order]) & (track[order:] >= 0)
            weight, count = is_whole.astype(values.dtype), is_whole.sum(axis=1)
            squares = (np.einsum("tsi,tsi->ti", values, values) * weight).sum()
            shared = np.square(np.einsum("tsi,ti->ts", values, weight)).sum(axis=1) / count.clip(1)
            found[span, order] = (squares - shared.sum()) / (2 * (count - 1).clip(0).sum())
    return found
