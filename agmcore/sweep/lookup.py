"""Finding a stored run from its parameters."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from agmcore.config.grid import POINT, Grid, as_values, parameter_of
from agmcore.config.sweep import Config, validate_config
from agmcore.config.yaml_files import merged
from agmcore.errors import CoarseStepWarning, InputError, StoreError, listed, suggest, whole_number
from agmcore.model.params import MAX_SEED, RunSpec
from agmcore.model.step_size import steps_of_ladder
from agmcore.store import migrate
from agmcore.store.datasets import dataset_attributes, is_dataset, open_dataset
from agmcore.store.layout import Outputs, Store, run_id
from agmcore.store.records import Records
from agmcore.store.sources import source_of
from agmcore.store.trajectories import StoredTrajectory, open_run
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import coarseness
from agmcore.units import tidy

ROUNDING = 1e-10  # relative. The ranges of a config are rounded to 12 digits.


def open_trajectory(
    results: str | os.PathLike[str], replicate: int = 0, **parameters: Any
) -> xr.Dataset:
    """Open the trajectory of one run of a sweep.

    The data stay on disk until you use them, and are checked for damage as they are read.

    Parameters
    ----------
    results : path
        The sweep's output folder, which its config names as `results`.
    replicate : int
        Which of the runs at the grid point to open, counted from 0.
    **parameters : float or str
        A value for each parameter of which the sweep has several, such as N=90, in the units of
        `Params`. For `points` and `sample`, give the number of a point, such as point=3. Runs that
        an earlier config left in the store open too: give all that differs, which may include
        `seed` and the keys of `simulation`. A value may be off by rounding, as those of
        `np.linspace` are.

    Returns
    -------
    xarray.Dataset
        The same variables as `simulate` returns, in single precision.

    Raises
    ------
    StoreError
        If the run was not simulated, diverged, or kept no trajectory.

    Warns
    -----
    CoarseStepWarning
        If the run's time step was too long to follow its forces.

    Examples
    --------
    This needs the results of the default sweep.

    >>> import agmcore
    >>> run = agmcore.open_trajectory("results", N=15, R_ad=10, R_r=3, v_max=1)
    >>> run.sizes["individual"]
    15
    """
    stored = find_run(last_sweep(Path(results).expanduser()), replicate, parameters)
    return stored.dataset().chunk(time=stored.chunking.frames_per_chunk)


def find_run(plan: Plan, replicate: Any, parameters: dict[str, Any]) -> StoredTrajectory:
    """The stored run that a user means by a replicate and the values of some parameters."""
    store = plan.store
    store.check_format()

    def specs_with(values: dict[str, Any]) -> Iterator[RunSpec]:
        spec = select_run(plan, replicate, values)
        is_alike = spec.stepping.integrator == plan.stepping.integrator
        spec = replace(spec, model_version=plan.model_version if is_alike else None)
        chosen = {"t_end": plan.config.until.steady, "dt": plan.awaits_pilots}
        keys = [key for key, is_chosen in chosen.items() if is_chosen and key not in values]
        yield _as_chosen(spec, keys, plan)
        if "t_end" in values and spec.stepping.thin_after:  # An earlier config may have stated it.
            unthinned = replace(spec, stepping=replace(spec.stepping, thin_after=None))
            yield _as_chosen(unthinned, keys, plan)

    specs = [*specs_with({key: _meant(plan, key, value) for key, value in parameters.items()})]
    with suppress(InputError):  # An earlier config may have had every digit of the values.
        specs += specs_with(parameters)
    spec = next((one for one in specs if store.trajectory(run_id(one)).is_dir()), specs[0])
    name = run_id(spec)
    if store.trajectory(name).is_dir():
        stored = open_run(store.trajectory(name))
        if cause := coarseness(plan, stored.attrs["step_error"], spec.stepping.dt):
            warnings.warn(f"The run {spec} is too coarse: {cause}", CoarseStepWarning, stacklevel=3)
        stored.attrs |= spec.attrs()
        if source := source_of(spec.params.acting_laws, store):
            stored.attrs["law_source"] = source
        return stored
    if name in Records(store.diverged):
        raise StoreError(f"The run {spec} diverged, and has no trajectory. `agm status` says why.")
    raise StoreError(
        f"{store.root} holds no trajectory for {spec}. Check the values against the config's grid, "
        "replicates and keep_trajectories, or run the sweep."
    )


def _meant(plan: Plan, key: str, given: Any) -> Any:
    """The sweep's value that differs from a given one by rounding, or else that one rounded."""
    try:
        value = float(str(np.asarray(given)))  # As it prints, so that a float32 0.1 is 0.1.
    except ValueError:
        return given
    entries = [*plan.config.grid.values_of(key), vars(plan.stepping).get(key)]
    held = [one for one in entries if isinstance(one, int | float) and math.isfinite(one)]
    nearest = min(held, key=lambda one: abs(one - value), default=math.nan)
    # On the way through zero, the error is that of the range's ends.
    around_zero = 1e-14 * max(map(abs, held)) if nearest == 0 else 0
    if math.isclose(value, nearest, rel_tol=ROUNDING, abs_tol=around_zero):
        return nearest
    return given if value.is_integer() else tidy(value)


def _as_chosen(spec: RunSpec, keys: list[str], plan: Plan) -> RunSpec:
    """The run with the values that the sweep chose for these `keys`, which are t_end or dt.

    The ensemble has them. For a run that it does not cover, the store must hold only one choice.
    """
    if not keys:
        return spec

    def with_values(values: Iterable[float]) -> RunSpec:
        changes: dict[str, Any] = dict(zip(keys, values, strict=True))
        return replace(spec, stepping=replace(spec.stepping, **changes))

    found, ensemble, store = [], plan.outputs.ensemble, plan.store
    if is_dataset(ensemble):
        means = open_dataset(ensemble)
        is_there = xr.ones_like(means.failed, bool)
        for name, value in spec.params.values().items():
            is_there = is_there & (means[name] == value) if name in means.coords else is_there
        chosen = [means[key.replace("t_end", "t_stop")].where(is_there).max() for key in keys]
        with suppress(InputError):  # They are NaN, or do not suit the rest.
            found.append(with_values(map(float, chosen)))
    if found and store.trajectory(run_id(found[0])).is_dir():
        return found[0]
    choices = {"t_end": plan.lengths, "dt": islice(steps_of_ladder(spec.stepping.save_every), 70)}
    stored = []
    for values in product(*(choices[key] for key in keys)):
        with suppress(InputError):  # It has too many steps.
            if store.trajectory(run_id(with_values(values))).is_dir():
                stored.append(values)
    if len(stored) > 1:
        shown = listed([" and ".join(f"{value:.12g}" for value in values) for values in stored])
        raise InputError(
            f"{store.root} holds several runs of {spec}. Choose one by its {' and '.join(keys)}: "
            f"{shown}."
        )
    return with_values(stored[0]) if stored else (found or [spec])[0]


def select_run(plan: Plan, replicate: Any, parameters: dict[str, Any]) -> RunSpec:
    """The run that `parameters` pick out. What they omit must have one value in the plan."""
    grid, stepping_keys = plan.config.grid, vars(plan.stepping).keys()
    keys = [*grid.keys, POINT] if grid.columns else [*grid.keys]
    known = [*keys, *stepping_keys, "seed"]
    unknown = [key for key in parameters if key not in known]
    if unknown:
        raise InputError(f"A run has no parameter '{unknown[0]}'. {suggest(unknown[0], known)}")
    given = {k: grid.checked(k, v) for k, v in parameters.items() if k in keys}
    if len(set(map(parameter_of, given))) < len(given):
        raise InputError("A length and its ratio to R_ad are both given. Keep one.")
    if grid.columns and POINT not in given:
        given[POINT] = _row_with(grid, given)
    entries = {name: as_values(entry) for name, entry in merged(plan.entries, given).items()}
    params = grid.params_at({name: values[0] for name, values in entries.items()})
    for name, values in entries.items():
        if len(values) > 1 and parameter_of(name) in params.values():
            shown = ", ".join(f"{v:.12g}" if isinstance(v, float) else str(v) for v in values[:12])
            raise InputError(f"The sweep has several values of {name} ({shown}). Choose one.")
    return RunSpec(
        params,
        replace(
            plan.stepping, **{key: parameters[key] for key in stepping_keys & parameters.keys()}
        ),
        whole_number("seed", parameters.get("seed", plan.config.seed), 0, MAX_SEED),
        whole_number("replicate", replicate, 0, MAX_SEED),
    )


def _row_with(grid: Grid, given: dict[str, Any]) -> int:
    """The one point that has the given values. Any will do if they leave nothing to it."""
    if set(map(parameter_of, grid.columns)) <= set(map(parameter_of, given)):
        return 0
    rows = {
        tuple(row.values()): point
        for point, row in enumerate(map(grid.row, grid.entries[POINT]))
        if all(given.get(key, value) == value for key, value in row.items())
    }
    if len(rows) != 1:
        raise InputError(
            f"{len(rows):,} of the sweep's points fit what you gave. Choose one by its number, "
            f"from point=0 to point={grid.entries[POINT][-1]}."
        )
    return int(*rows.values())


def last_sweep(results: Path) -> Plan:
    """The sweep that made the summary, or else the last that was begun."""
    sweep = next(sweeps_in(results), None)
    if sweep is None:
        raise StoreError(
            f"{results} holds no sweep. Give the folder that the config names as `results`."
        )
    return sweep


def sweeps_in(results: Path) -> Iterator[Plan]:
    """The sweep that made a folder's summary, and the last that was begun there if it is newer."""
    outputs, finished_at = Outputs(results), 0.0

    def plan(values: dict[str, Any], declared: str, model_version: int | None = None) -> Plan:
        config = validate_config(values | {"declared": migrate.description(declared)})
        places = outputs, _store_of(config, results)
        return Plan(config, model_version=model_version, places=places)

    if is_dataset(outputs.summary):
        attrs = dataset_attributes(outputs.summary)
        finished_at = (outputs.summary / "zarr.json").stat().st_mtime
        yield plan(json.loads(attrs["config"]), attrs.get("extensions", ""), attrs["model_version"])
    begun = max(outputs.plan_configs(), key=lambda path: path.stat().st_mtime, default=None)
    if begun and begun.stat().st_mtime > finished_at:
        values = json.loads(begun.read_bytes())
        yield plan(values, values.get("declared", ""))


def _store_of(config: Config, results: Path) -> Store:
    """The config's paths are relative to where the sweep ran, and the folder may have moved."""
    store, original = Path(config.store or config.results), Path(config.results)
    if store == original:
        return Store(results)
    if store.is_absolute() != original.is_absolute():
        return Store(store)
    moved = Path(os.path.normpath(results.absolute() / os.path.relpath(store, original)))
    return Store(moved if moved.exists() else store)
