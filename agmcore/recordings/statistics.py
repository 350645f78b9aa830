"""The statistics of one recording, with their uncertainty."""

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from agmcore.analysis import estimators
from agmcore.analysis.ensemble import DRIFT_TOLERANCE
from agmcore.analysis.settings import SERIES_WINDOWS
from agmcore.analysis.summary import bootstrap, summarize
from agmcore.analysis.sums import SERIES_PASSES, gather
from agmcore.recordings.measures import dimensionless, ordered_springs

LEVEL = 0.95
BOUNDS = np.array(["low", "high"], dtype=object)
FEWEST_BLOCKS, MOST_BLOCKS = 5, 20
# A block should outlast the swarm's memory, which is a few times the crossing time R_s/√(2T).
CROSSINGS_PER_BLOCK = 6
FEWEST_CROSSINGS = FEWEST_BLOCKS * CROSSINGS_PER_BLOCK
# Of the resamples. A statistic that fewer define rests on a block or two, and gets no error.
DEFINED_SHARE = 0.9
FEW_INDIVIDUALS = 5  # the paper's limit for a meaningful average


def describe(run: xr.Dataset, centre: str = "frame", windows: int = SERIES_WINDOWS) -> xr.Dataset:
    """What `summarize` gives, the dimensionless measures, and NAME_error and NAME_interval.

    The error is the standard error from a block bootstrap in time, and the interval is Student's
    95% one. Time series have neither. Doubts about the result are added to `attrs["notes"]`.
    """
    summary = _with_derived(summarize(run, centre=centre, windows=windows))
    frames = run.sizes["time"]
    crossings = _crossings(summary, frames * run.attrs.get("frame_interval", np.nan))
    wanted = np.clip(crossings // CROSSINGS_PER_BLOCK, FEWEST_BLOCKS, MOST_BLOCKS)
    blocks = int(min(wanted, max(frames, 2)))
    # On a clock that counts frames, a pause in the recording leaves no block empty.
    gapless = run.assign_coords(time=np.arange(frames, dtype=float))
    resamples = _with_derived(bootstrap(gapless, centre=centre, blocks=blocks))

    uncertainties: dict[str, tuple] = {}
    for name, drawn in resamples.drop_vars("samples").data_vars.items():
        uncertainties |= _uncertainty(summary[name], drawn.values, blocks)
    crowd = run.position.isel(space=0).count("individual").values
    facts = {
        "individuals": (crowd.mean(), "mean number of individuals in a frame"),
        "frames": (frames, "number of frames"),
        "crossings": (crossings, "duration over the crossing time R_s/√(2T)"),
        "blocks": (blocks, "blocks of the bootstrap"),
    }
    coords = {
        k: ((), value, {"long_name": text, "units": "1"}) for k, (value, text) in facts.items()
    }
    described = summary.assign(uncertainties).assign_coords({**coords, "bound": BOUNDS})
    notes = [*run.attrs.get("notes", "").splitlines(), *_doubts(described, crowd)]
    if _outlasts_blocks(gapless, centre, blocks):
        notes.append(
            f"The swarm's size or energy changes more slowly than the bootstrap's {blocks} blocks, "
            "so the intervals are too narrow for its long-term means."
        )
    return described.assign_attrs(notes="\n".join(notes))


def _with_derived(statistics: xr.Dataset) -> xr.Dataset:
    return statistics.assign({**dimensionless(statistics), **ordered_springs(statistics)})


def _crossings(summary: xr.Dataset, duration: float) -> float:
    """How often an individual crosses the swarm's radius in that time; 0 if that is undefined."""
    R_s, speed = summary.R_s.item(), (2 * summary.kinetic_energy.item()) ** 0.5
    return float(np.nan_to_num(duration * speed / R_s)) if R_s > 0 else 0.0


def _outlasts_blocks(run: xr.Dataset, centre: str, blocks: int) -> bool:
    """Whether neighbouring blocks resemble each other, by von Neumann's successive differences."""
    sums = gather(run, slice(0, run.sizes["time"]), blocks, centre, SERIES_PASSES[:2], pooled=True)
    values = np.array([estimators.R_s(sums), estimators.kinetic_energy(sums)])
    spread = 2 * blocks * values.var(axis=1)
    likeness = 1 - (np.diff(values) ** 2).sum(axis=1) / np.where(spread > 0, spread, np.nan)
    by_chance = np.sqrt((blocks - 2) / (blocks**2 - 1))
    return blocks >= FEWEST_BLOCKS and bool((likeness > 2 * by_chance).any())


def _uncertainty(value: xr.DataArray, drawn: np.ndarray, blocks: int) -> dict[str, tuple]:
    defined = np.ma.masked_invalid(drawn)
    enough = (defined.count(axis=0) > DEFINED_SHARE * len(drawn)) & value.notnull().values
    # Resampling n blocks gives (n − 1)/n of the true variance.
    error = np.where(enough, defined.std(axis=0), np.nan) * np.sqrt(blocks / (blocks - 1))
    reach = stdtrit(blocks - 1, (1 + LEVEL) / 2) * error
    interval = np.stack([value.values - reach, value.values + reach], axis=-1)

    def attrs(kind: str) -> dict[str, str]:
        return {"long_name": f"{kind} of {value.long_name}", "units": value.units}

    return {
        f"{value.name}_error": (value.dims, error, attrs("standard error")),
        f"{value.name}_interval": (
            (*value.dims, "bound"),
            interval,
            attrs(f"{LEVEL:.0%} interval"),
        ),
    }


def _doubts(described: xr.Dataset, crowd: np.ndarray) -> list[str]:
    doubts = []
    if (crossings := described.crossings.item()) < FEWEST_CROSSINGS:
        doubts.append(
            f"The recording lasts {crossings:.1f} crossing times R_s/√(2T), and the bootstrap "
            f"needs {FEWEST_CROSSINGS}. Its intervals are probably too narrow."
        )
    if crowd.mean() < FEW_INDIVIDUALS:
        doubts.append(f"The mean count in a frame is {crowd.mean():.2g}: hardly a swarm.")
    if described.centre == "frame" and (lone := np.count_nonzero(crowd == 1)):
        doubts.append(
            f"In {lone:,} of {len(crowd):,} frames one individual is alone. They are left out of "
            "R_s, K, the energies and all else that is measured from the centre."
        )
    low, high = described.drift_interval.values
    if low > DRIFT_TOLERANCE or high < -DRIFT_TOLERANCE:
        doubts.append(
            f"The swarm is not steady: its kinetic energy changes by {described.drift.item():+.0%} "
            "from the first half to the second. The statistics depend on time_window."
        )
    return doubts
