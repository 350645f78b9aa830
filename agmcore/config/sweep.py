"""The config of a sweep, validated before any work."""

import json
import math
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import to_json

from agmcore.analysis.estimators import EXTRAS, OF_MINORITY, VARIABLES, extra_names
from agmcore.analysis.precision import SETTLING_SHARE
from agmcore.analysis.statistics import CENTRES, MAX_SERIES_WINDOWS, SERIES_WINDOWS
from agmcore.config.dask import Dask
from agmcore.config.extensions import Extensions
from agmcore.config.grid import POINT, Columns, Grid
from agmcore.config.inference import Infer
from agmcore.config.points import checked_points
from agmcore.config.recordings import Recordings
from agmcore.config.sample import Sample, require_ranges
from agmcore.config.trial import describe_extensions
from agmcore.config.until import MAX_RUNS, Until
from agmcore.config.yaml_files import merged, read_config_file
from agmcore.errors import InputError, choice, number, whole_number
from agmcore.model.params import (
    INTEGRATORS,
    MAX_FRAMES,
    MAX_SEED,
    MAX_STEP_ERROR,
    MAX_STEPS,
    PRECISIONS,
    Stepping,
)
from agmcore.model.step_size import AUTO, checked_step
from agmcore.project import DEFAULT_CONFIG_FILE
from agmcore.schema import NonNegative, Positive, Section, checked, counting
from agmcore.units import parse_size, tidy

S = TypeVar("S", bound=Section)
Describe = Callable[[Sequence[str]], str] | None  # from extension files to their description

MAX_SHARDS = 5_000
OF_LAGS = {name for name, one in EXTRAS.items() if "lag" in one.dims}


class Simulation(Section):
    """How the runs move through time."""

    t_end: Positive = Stepping.t_end
    dt: Annotated[float | str, checked(checked_step)] = AUTO
    save_every: Positive = Stepping.save_every
    integrator: Annotated[str, checked(choice, choices=INTEGRATORS)] = Stepping.integrator
    precision: Annotated[str, checked(choice, choices=PRECISIONS)] = Stepping.precision

    @model_validator(mode="after")
    def _check_multiples(self) -> Self:
        self.stepping()
        return self

    def stepping(self, thin_after: float | None = None) -> Stepping:
        """Under `dt: auto` it has the longest step, from which the search begins."""
        step: dict[str, Any] = {"dt": self.save_every} if self.dt == AUTO else {}
        return Stepping(**dict(self) | step, thin_after=thin_after)


class Analysis(Section):
    """How statistics are taken from a run."""

    t_start: NonNegative | None = None
    t_stop: Positive | None = None
    centre: Annotated[str, checked(choice, choices=CENTRES)] = CENTRES[0]
    windows: Annotated[int, counting(1, MAX_SERIES_WINDOWS)] = SERIES_WINDOWS
    extra: Annotated[tuple[str, ...], checked(extra_names)] = ()
    max_step_error: Annotated[float, checked(number, infinite=True)] = MAX_STEP_ERROR


def _size(name: str, value: Any) -> str:
    size, symbol = parse_size(name, value)
    if size is None:
        raise InputError(f"{name} is {value!r}. Give the size of the model's unit, as 2 {symbol}.")
    return str(value)


class Units(Section):
    """The sizes of the model's units L and T, for the figures and the explorer."""

    length: Annotated[str, checked(_size)] | None = None
    time: Annotated[str, checked(_size)] | None = None


def _replicates_kept(name: str, value: Any) -> str | int:
    word = {"true": "all", "false": "none"}.get(str(value).lower(), str(value).lower())
    return (
        choice(name, word, ("all", "none"))
        if word.isalpha()
        else whole_number(name, value, 0, MAX_RUNS)
    )


def extension_files(name: str, given: Any) -> tuple[str, ...]:
    files = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for file in files:
        if not isinstance(file, str) or not file.strip() or "\0" in file:
            raise InputError(f"{name} holds {file!r}. List Python files, as in [my_model.py].")
    return tuple(dict.fromkeys(os.path.expanduser(file) for file in files))  # noqa: PTH111


def _extensions(info: ValidationInfo) -> Extensions:
    return Extensions.from_json(info.data.get("declared", ""))


def _points(given: Any, info: ValidationInfo) -> Columns | None:
    return None if given is None else checked_points(given, Grid(None, _extensions(info)))


def _grid(given: Any, info: ValidationInfo) -> Grid:
    sample = info.data.get("sample")
    return Grid(given, _extensions(info), sample.columns() if sample else info.data.get("points"))


def _states_a_time(info: ValidationInfo) -> bool:
    simulation, analysis = info.data.get("simulation"), info.data.get("analysis")
    if not (simulation and analysis):  # It is refused.
        return True
    return (
        "t_end" in simulation.model_fields_set
        or analysis.t_start is not None
        or bool(analysis.t_stop)
    )


class Config(Section):
    """The whole config. config/README.md describes every key."""

    results: str = "results"
    store: str | None = None
    extensions: Annotated[tuple[str, ...], checked(extension_files)] = ()
    # Their description, which is no key for users. With it, a plan's jobs keep to what it saw.
    declared: str = ""
    points: Annotated[Any, PlainValidator(_points)] = None
    sample: Sample | None = None
    grid: Annotated[Grid, PlainValidator(_grid), PlainSerializer(lambda grid: grid.stated)] = Field(
        default=None, validate_default=True
    )
    replicates: Annotated[int, counting(1, MAX_RUNS)] = 4
    seed: Annotated[int, counting(0, MAX_SEED)] = 0
    simulation: Simulation = Simulation()
    analysis: Analysis = Analysis()
    until: Until = Field(default=Until(), validate_default=True)
    keep_trajectories: Annotated[str | int, checked(_replicates_kept)] = Field(
        default=None, validate_default=True
    )
    allow_incomplete: bool = False
    fill_missing: bool = False
    shards: Annotated[int, counting(1, MAX_SHARDS)] | None = None
    checkpoint_seconds: Positive = 60.0
    dask: Dask = Dask()
    recordings: Recordings = ()
    infer: Infer = Infer()
    units: Units = Units()
    paper: str = "config/paper.yaml"
    laboratory: str = "config/laboratory.yaml"

    @field_validator("results", "store", mode="before")
    @classmethod
    def _check_folder(cls, folder: Any) -> str:
        text = "" if folder is None or isinstance(folder, list | dict) else str(folder)
        if not text.strip() or set(text) & set("{}\n\r\0"):
            raise InputError(f"found {folder!r}. Name a folder, without braces or line breaks.")
        try:
            return str(Path(text).expanduser())
        except RuntimeError:
            raise InputError(
                f"found {folder!r}, but that user has no home folder here. Give the full path."
            ) from None

    @field_validator("sample")
    @classmethod
    def _check_sample(cls, sample: Sample | None, info: ValidationInfo) -> Sample | None:
        if sample and info.data.get("points"):
            raise InputError("both `points` and `sample` are given. Keep one.")
        if sample:
            require_ranges(sample.ranges, Grid(None, _extensions(info)))
        return sample

    @field_validator("until", mode="before")
    @classmethod
    def _allow_false(cls, until: Any) -> Any:
        """So that --config can turn off what a file asks for."""
        if isinstance(until, Until):
            return until.model_dump(exclude_unset=True)
        is_off = until is not None and str(until).lower() in ("false", "none", "null")
        return {"steady": False} if is_off else until

    @field_validator("until")
    @classmethod
    def _until_steady(cls, until: Until, info: ValidationInfo) -> Until:
        """A sweep that states no time runs until it is steady."""
        if not {"grid", "replicates", "simulation", "analysis"} <= info.data.keys():
            return until  # One of them is refused.
        grid, simulation = info.data["grid"], info.data["simulation"]
        need_every_frame = [*grid.extensions.of_time, *OF_LAGS & {*info.data["analysis"].extra}]
        if until.thin_frames and need_every_frame:
            raise InputError(f"{min(need_every_frame)} needs every frame. Remove thin_frames.")
        if _states_a_time(info):
            return until
        # Only its author knows whether a statistic follows the midges from frame to frame.
        thins = not (need_every_frame or grid.extensions.statistics)
        thins = thins if until.thin_frames is None else until.thin_frames
        first = simulation.stepping()
        room = min(MAX_STEPS / first.steps, math.inf if thins else MAX_FRAMES / first.frames)
        return until.open_ended(info.data["replicates"], grid.points(), room * first.t_end, thins)

    @field_validator("keep_trajectories", mode="before")
    @classmethod
    def _keep_by_default(cls, kept: Any, info: ValidationInfo) -> Any:
        """A sweep that states no time adds many long runs, whose frames nobody has asked for."""
        if kept is not None:
            return kept
        until = info.data.get("until")
        if not (until and until.steady) or _states_a_time(info):
            return "all"
        return info.data.get("replicates", 1) if until.thin_frames else 1

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        statistics = VARIABLES | OF_MINORITY | self.grid.extensions.statistics
        self.infer.overrides(self.grid)
        self.until.check(self.simulation.t_end, self.replicates, statistics)
        try:
            replace(self.stepping(), t_end=self.until.lengths(self.simulation.t_end)[-1])
        except InputError as error:
            raise InputError(f"until.max_t_end cannot be used as t_end: {error}") from None
        runs = self.grid.points() * self.until.replicates(self.replicates)[1]
        if runs > MAX_RUNS:
            key = (
                "until.max_replicates"
                if runs > self.grid.points() * self.replicates
                else "replicates"
            )
            raise InputError(
                f"grid and {key} make {runs:,} runs, and the limit is {MAX_RUNS:,}. "
                "Thin the grid, or split it into several sweeps."
            )
        (t_start, t_stop), simulation = self.window, self.simulation
        if t_stop > simulation.t_end:
            raise InputError(
                f"analysis.t_stop = {t_stop:g} is past simulation.t_end = {simulation.t_end:g}. "
                "Lower the first or raise the second."
            )
        if tidy(t_stop / simulation.save_every) // 1 <= tidy(t_start / simulation.save_every):
            end = "analysis.t_stop" if self.analysis.t_stop else "simulation.t_end"
            raise InputError(
                f"analysis.t_start = {t_start:g} leaves no window before {end} = {t_stop:g}. "
                "Lower the first or raise the second."
            )
        return self

    def stepping(self, first_length: float | None = None) -> Stepping:
        """`first_length` is the t_end from which `until` has doubled this config's."""
        thins = self.until.steady and self.until.thin_frames
        simulation = self.simulation
        return simulation.stepping((first_length or simulation.t_end) if thins else None)

    @property
    def window(self) -> tuple[float, float]:
        """Under `until.steady` it grows with t_end."""
        if self.until.steady:
            return self.simulation.t_end / 2, self.simulation.t_end
        t_start, t_stop = self.analysis.t_start, self.analysis.t_stop or self.simulation.t_end
        return tidy(SETTLING_SHARE * t_stop) if t_start is None else t_start, t_stop

    def resolved_json(self, frozen: bool = False) -> str:
        """A config that spells out all that decides the summary, and no more.

        A `frozen` one holds the description of the extensions too, and is for the plan's jobs.
        """
        left_out = {"dask", "checkpoint_seconds", "recordings", "paper", "laboratory", "points"}
        left_out |= {"units", "infer"}  # They change nothing in the summary.
        optional = ("until", "fill_missing", "extensions", "declared")
        left_out |= {name for name in optional if not getattr(self, name)}
        if not frozen:
            left_out.add("declared")
        values = self.model_dump(exclude_none=True, exclude=left_out)
        values["grid"] = {key: entry for key, entry in self.grid.entries.items() if key != POINT}
        values["analysis"]["t_start"] = self.window[0]
        unused = ["t_start", "t_stop"] if self.until.steady else []
        if not self.analysis.extra:
            unused.append("extra")
        values["analysis"] = {k: v for k, v in values["analysis"].items() if k not in unused}
        values = json.loads(to_json(values, inf_nan_mode="strings"))  # JSON has no infinity
        text = json.dumps(values, ensure_ascii=False, sort_keys=True)
        if self.points:  # They may be many, and pydantic writes numbers ten times as fast.
            points = to_json(self.grid.columns, inf_nan_mode="strings").decode()
            return f'{text[:-1]}, "points": {points}}}'
        return text


def load_config(
    files: Sequence[Path],
    overrides: Mapping[str, Any] | None = None,
    describe: Describe = describe_extensions,
    expects_file: bool = True,
) -> Config:
    """Read the given files, or else config/config.yaml, then apply the overrides."""
    if not files and DEFAULT_CONFIG_FILE.exists():
        files = [DEFAULT_CONFIG_FILE]
    elif expects_file and not files:
        print(
            f"Warning: There is no {DEFAULT_CONFIG_FILE} in {Path.cwd()}, so the built-in defaults "
            "apply.",
            file=sys.stderr,
        )
    values: dict[str, Any] = {}
    for layer in (*map(read_config_file, files), overrides or {}):
        values = merged(values, layer)
    source = " with ".join([*map(str, files), *(["--config"] if overrides else [])])
    if values.get("declared"):  # a plan's own copy, about which all has been said
        return validate_config(values, source)
    values.pop("declared", None)
    return usable_config(values, source, describe)


def usable_config(values: Mapping[str, Any], source: str, describe: Describe = None) -> Config:
    """A user's new config, with a warning for each setting that has no effect."""
    config = validate_config(values, source, describe)
    _require_usable_by_rules(config.results, source)
    if config.until.steady and (config.analysis.t_start is not None or config.analysis.t_stop):
        print(
            "Warning: Under until.steady the window is the last half of each run, so "
            "analysis.t_start and t_stop are not used. Remove them.",
            file=sys.stderr,
        )
    unused = config.grid.unused_pair_laws()
    inferred = [one.get("interaction") for one in config.infer.overrides(config.grid).values()]
    if unused and {*unused} - {*inferred} == {*config.grid.extensions.pair_laws}:
        print(
            f"Warning: No run uses the pair law {unused[0]}. To use it, put "
            f"`interaction: {unused[0]}` under `grid`.",
            file=sys.stderr,
        )
    return config


def validate_config(
    values: Mapping[str, Any],
    source: str = "the config",
    describe: Describe = describe_extensions,
) -> Config:
    """`describe` runs the extension files, unless the values already hold their description.

    Without it no code of the user's is run, and the grid, which may need that code, is dropped.
    """
    if values.get("extensions") and "declared" not in values:
        without_grid = {**values, **dict.fromkeys(("grid", "points", "sample", "until", "infer"))}
        config = validated(Config, without_grid, source)
        if describe is None:
            return config
        values = {**values, "declared": describe(config.extensions)}
    return validated(Config, values, source)


def _require_usable_by_rules(results: str, source: str) -> None:
    """Not a check of `Config`, so that results which were stored under such a name still open."""
    variable = re.search(r"<[a-z][a-z0-9_]*>", results)
    if variable:
        cause = f"Snakemake would take {variable[0]} for a variable"
    elif results.startswith("-"):
        cause = "commands would take it for an option, since it starts with a dash"
    else:
        return
    raise InputError(
        f"Cannot use {source}:\n  results is {results!r}, and {cause}. Choose another name, "
        "and rename the folder if it exists."
    )


def validated(kind: type[S], values: Mapping[str, Any], source: str) -> S:
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        problems = dict.fromkeys(_in_words(problem) for problem in error.errors())
        raise InputError("\n  ".join([f"Cannot use {source}:", *problems])) from None


def _in_words(problem: Any) -> str:
    where = [str(part) for part in problem["loc"]]
    if problem["type"] != "value_error":
        found = "" if problem["type"] == "missing" else f" (found {problem['input']!r})"
        return f"{'.'.join(where)}: {problem['msg']}{found}."
    message = str(problem["ctx"]["error"])
    if where and message.startswith(where[-1]):
        return ".".join([*where[:-1], message])
    return f"{'.'.join(where)}: {message}" if where else message
