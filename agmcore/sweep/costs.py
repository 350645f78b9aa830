"""What a run costs, for balancing shards and sizing jobs. Measured as in docs/measurements.md."""

import math

from agmcore.model.params import INTEGRATORS, Params, Stepping

SECONDS_PER_PAIR = {"double": 1.7e-9, "single": 0.85e-9}
OWN_LAW_FACTOR, LANE_BY_LANE_FACTOR = 1.7, 14  # for a user's pair law
GUESS_FACTOR = 3  # The work of `dt: auto` and `until` may well be so many times our guess.
SECONDS_PER_FORCE_CALL = 0.8e-7
SECONDS_PER_MIDGE, SECONDS_PER_DRAW = 7e-9, 28e-9  # in each step; the second is for noise
SECONDS_PER_SAMPLE_ANALYSED = 0.08e-6
SECONDS_PER_FRAME_ANALYSED = 0.8e-6
SECONDS_PER_PAIR_ANALYSED = 0.9e-9
SECONDS_PER_RUN = 0.002
SECONDS_PER_TRAJECTORY = 0.004
SECONDS_PER_OWN_STATISTIC = 0.005
SETTLED = 100_000  # about the t_end at which the paper's model is found steady, up to N = 40
SECONDS_TO_START_WORKER = 1.5

# A run within both limits is short. Short runs are batched into tasks of about a second.
SHORT_RUN_SECONDS, SHORT_RUN_SAMPLES = 0.5, 200_000
SECONDS_PER_TASK, LEAST_SECONDS_PER_TASK = 1.0, 0.2

BYTES_PER_SAMPLE = 36
BYTES_PER_SAMPLE_IN_MEMORY = 250  # for a user's statistic, with room for its own arrays
BYTES_OF_METADATA = 80_000  # the small files and folders of a trajectory, a disk block each
BYTES_OF_STATISTICS = 10_000
BYTES_OF_STATE_PER_MIDGE = 96
SUMMARY_BYTES_PER_RUN = 10_000
PLAN_BYTES_PER_RUN = 800  # in memory, with the store's listing
FILES_PER_TRAJECTORY = 14

PROCESS_MB = 400  # Python with numba, Dask and xarray
STARTUP_MINUTES = 5
SLOW_NODE_FACTOR = 4  # The oldest CPU that we timed was 3.5 times slower than these costs say.


def job_minutes(seconds: float, attempt: int) -> int:
    """The time to ask of a queue for work of so many seconds. It grows with each attempt."""
    return math.ceil(attempt * (STARTUP_MINUTES + SLOW_NODE_FACTOR * seconds / 60))


def analysed_frames(stepping: Stepping) -> int:
    """The number of frames to analyse. Of a thinned run, only the last doubling is new."""
    return round((stepping.thin_after or stepping.t_end) / stepping.save_every) + 1


def analysis_seconds(n: int, stepping: Stepping) -> float:
    per_frame = n * SECONDS_PER_SAMPLE_ANALYSED + n * n / 2 * SECONDS_PER_PAIR_ANALYSED
    return SECONDS_PER_RUN + analysed_frames(stepping) * (SECONDS_PER_FRAME_ANALYSED + per_frame)


def integration_seconds(
    n: int, stepping: Stepping, law_factor: float = 1, has_noise: bool = False
) -> float:
    pairs = law_factor * n * n / 2 * SECONDS_PER_PAIR[stepping.precision]
    forces = INTEGRATORS[stepping.integrator] * (SECONDS_PER_FORCE_CALL + pairs)
    return stepping.steps * (forces + n * (SECONDS_PER_MIDGE + has_noise * SECONDS_PER_DRAW))


def likely_step(params: Params, stepping: Stepping) -> float:
    """A guess at what `dt: auto` will choose. The first two terms are fitted to 150 pilots."""
    reach = max(params.R_r, params.softening, params.R_ad / 30)
    strength = {"swarm": params.R_ad**-2, "partner": params.N / 4 * params.R_ad**-2}
    encounters = 38 * params.C / reach * strength.get(params.pair_law.adapts_to, 0.2 / reach**2)
    wall, well = 412 / params.R_marker**2, 56 * params.well
    noise = 30 / params.noise_time**2 if params.noise else 0
    return 1 / max(math.sqrt(encounters + wall + well + noise), 1 / stepping.save_every)


def likely_replicates(n: int) -> int:
    """A guess at how many it takes to find a swarm steady. Small ones scatter most."""
    return round(100 / math.sqrt(n))


def likely_length(params: Params, n: int) -> float:
    """A guess at the t_end at which a swarm is found steady. Without drag that takes very long."""
    # The swarm heats until the cap takes the heat out, so a higher cap is reached later.
    settled = SETTLED * max(1, n / 40) * max(1, params.v_max) ** 2
    return min(200 / params.drag, settled) if params.drag else settled


def trajectory_bytes(n: int, stepping: Stepping) -> int:
    return stepping.frames * (n * BYTES_PER_SAMPLE + 8) + BYTES_OF_METADATA


def record_bytes(n: int) -> int:
    """A run's statistics and last state, and its share of the summary's two copies."""
    return BYTES_OF_STATISTICS + n * BYTES_OF_STATE_PER_MIDGE + 2 * SUMMARY_BYTES_PER_RUN
