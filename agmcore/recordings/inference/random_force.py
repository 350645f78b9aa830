"""Statistics that tell the random force from the camera's flaws.

A damped oscillator under a random force is filmed by many trial cameras. The statistics are means
over the trials, weighted by how well each gives the measured powers. Times are in frames.
"""

from functools import lru_cache

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.recordings.inference.motion import Motion, Named
from agmcore.recordings.inference.spectrum import Spectrum, gain
from agmcore.tracks.filming import Footage
from agmcore.tracks.smoothing import kernel_weights

TRIAL_MEMORY = np.geomspace(0.25, 6, 36)  # in lags
TRIAL_WIDTHS = {
    "gaussian": np.linspace(0.2, 5, 40),
    "moving_average": np.arange(2, 17) / 12**0.5,
    "savitzky_golay": np.arange(2, 19) / 4,
    "butterworth_2": np.geomspace(0.5, 5, 28),
    "butterworth_4": np.geomspace(0.5, 5, 36),
    "spline": np.geomspace(0.4, 5, 28),
    "exponential": np.geomspace(0.4, 5, 20),
    "cut_gaussian": np.linspace(0.5, 4.5, 25),
    "backward": np.geomspace(0.4, 5, 20),
}
# The sources of power. Errors of position come before the smoothing, with or without a memory,
# or after it.
FLIGHT, FLEETING, LASTING, LATE = range(4)
KEPT = 0.55  # the share of a lasting error that is left in the next frame
# Errors below this share of the size are not looked at. Else the number of digits in a file would
# decide the answer.
FLOOR = 5e-5
# Only rounding comes late. Large late errors would let any smoothing pass for none.
MOST_LATE = 3e-4
# A power may miss its trial value by this share. Above this frequency it may miss by ever more,
# since what a smoothing leaves there depends on the details of its kernel.
MISFIT, TRUSTED_FREQUENCY = 0.012, 0.8
MOST_DRAG = 0.8  # in each lag


class Trials:
    """The trial cameras, and how each turns a spectrum of the true positions into the powers."""

    def __init__(self, lag: int) -> None:
        self.spectrum = spectrum = Spectrum(lag)
        edges = np.r_[np.geomspace(0.008 / lag, 0.3, 40)[:-1], np.linspace(0.3, np.pi, 80)]
        self.omega = (edges[1:] + edges[:-1]) / 2
        within = np.linspace(edges[:-1], edges[1:], 33)[1::2]  # A gain may swing between two edges.
        unsmoothed = spectrum.gains(within).mean(axis=1) * np.diff(edges) / np.pi
        cameras = [(kernel, width) for kernel, widths in TRIAL_WIDTHS.items() for width in widths]
        kept = np.array([gain(kernel_weights(*one), within).mean(axis=0) for one in cameras])
        self.transfer = kept[:, None] * unsmoothed  # (camera, power, frequency)
        self.width = np.array([width for _, width in cameras])
        self.prior = np.array([1 / len(TRIAL_WIDTHS[kernel]) for kernel, _ in cameras])

        lasting = (1 - KEPT**2) / (1 + KEPT**2 - 2 * KEPT * np.cos(self.omega))
        self.late = unsmoothed.sum(axis=1)
        errors = np.broadcast_arrays(self.transfer.sum(axis=2), self.transfer @ lasting, self.late)
        self.errors = np.stack(errors, axis=1)  # (camera, source, power), at unit variance

        of_fast = np.hypot(1, (spectrum.frequencies / TRUSTED_FREQUENCY) ** 2)
        of_slow = [np.sqrt(span / lag) for span, _ in spectrum.differences]
        self.tolerance = MISFIT * np.r_[of_fast, of_slow]
        self.at_lag = len(of_fast) + spectrum.differences.index((lag, 3))


_trials = lru_cache(maxsize=4)(Trials)


def random_force_statistics(footage: Footage, motion: Motion, drag: float, lag: int) -> Named:
    """`drag` is a rough value, in the units of `motion`."""
    trials, memory = _trials(lag), lag * TRIAL_MEMORY
    powers, changes = trials.spectrum.measure(footage, motion.size)
    yield from changes
    square, drag = trials.omega[:, None] ** 2, np.clip(drag, 0, MOST_DRAG) / lag
    response = 1 / (((motion.frequency / lag) ** 2 - square) ** 2 + drag**2 * square)
    spectra = response * 2 * memory / (1 + square * memory**2)
    flight = np.tensordot(trials.transfer, spectra, 1).swapaxes(1, 2)
    powers += FLOOR**2 * trials.late
    scale = 1 / (powers * trials.tolerance)
    variance, misfit = _variances(flight * scale, trials.errors * scale, 1 / trials.tolerance)

    # If even the best trial fits badly, then others count too, and the doubt grows.
    weight = trials.prior[:, None] * (misfit / misfit.min()) ** -3
    weight /= weight.sum()
    force = np.log(variance[FLIGHT]) / 2
    for name, trial, least in (("strength", force, 0.01), ("memory", np.log(memory), 0.04)):
        mean = np.sum(weight * trial)
        doubt = np.sqrt(np.sum(weight * (trial - mean) ** 2))
        yield f"apparent {name} of the random force", mean
        yield f"doubt about the random force's {name}", np.log(least + doubt)
    jitter, row = variance[FLEETING] + variance[LASTING] + FLOOR**2, trials.at_lag
    yield "jitter", np.sum(weight * np.log(jitter)) / 2
    yield "jitter's lasting share", np.sum(weight * variance[LASTING] / jitter)
    of_flight = np.sum(weight * variance[FLIGHT] * flight[..., row]) / powers[row]
    yield "jitter's share of the change of acceleration", 1 - of_flight
    damping = np.log(trials.errors[:, 0, row] / trials.late[row])
    yield "smoothing's width", weight.sum(axis=1) @ trials.width
    yield "smoothing's damping", weight.sum(axis=1) @ damping


def _variances(flight: Array, errors: Array, target: Array) -> tuple[Array, Array]:
    """The least squares of all trials at once, as (source, camera, memory), and their misfits.

    `flight` is (camera, memory, power).
    """
    normal, shared = np.empty((4, 4, *flight.shape[:2])), np.empty((4, *flight.shape[:2]))
    normal[0, 0] = np.einsum("cmp,cmp->cm", flight, flight)
    normal[0, 1:] = normal[1:, 0] = (errors @ flight.swapaxes(1, 2)).swapaxes(0, 1)
    normal[1:, 1:] = np.einsum("csp,ctp->stc", errors, errors)[..., None]
    shared[0], shared[1:] = flight @ target, (errors @ target).T[..., None]
    found = np.empty_like(shared)
    trials = (values.reshape(*values.shape[:-2], -1) for values in (normal, shared, found))
    entry_point(_solve_in_range)(*trials, np.empty((4, 5)))
    explained = found * (2 * shared - (normal * found).sum(axis=1))
    return found, target @ target - explained.sum(axis=0)


def _solve_in_range(normal: Array, shared: Array, found: Array, system: Array) -> None:
    """Solve the normal equations of each trial, which is the last axis. `system` is scratch memory.

    Gauss and Jordan's elimination gives a start, and coordinate descent brings it into range.
    """
    for trial in range(found.shape[1]):
        for row in range(4):
            for column in range(4):
                system[row, column] = normal[row, column, trial]
            system[row, row] *= 1 + 1e-6
            system[row, 4] = shared[row, trial]
        system[LATE, LATE] += MOST_LATE**-4  # a prior, which holds them near their range
        for pivot in range(4):
            for row in range(4):
                factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
                for column in range(pivot + 1, 5):
                    system[row, column] -= factor * system[pivot, column]
        for source in range(4):
            found[source, trial] = max(system[source, 4] / system[source, source], 0)
        for _ in range(3):
            for source in (LATE, FLEETING, LASTING, FLIGHT):
                lack = shared[source, trial]
                for other in range(4):
                    lack -= normal[source, other, trial] * found[other, trial]
                better = max(found[source, trial] + lack / normal[source, source, trial], 1e-30)
                found[source, trial] = min(better, MOST_LATE**2) if source == LATE else better
