"""Trying out a sweep's laws and statistics before any job, to find their mistakes."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from agmcore.analysis.estimators import VARIABLES, require_free_dimensions
from agmcore.analysis.statistics import SERIES_WINDOWS, Statistic
from agmcore.config.extensions import Extensions, load
from agmcore.errors import AgmError, InputError
from agmcore.extensions.declarations import Declaration
from agmcore.extensions.files import by_value
from agmcore.extensions.laws import Law, SwarmForce
from agmcore.extensions.source_text import worded
from agmcore.extensions.watch import noting, watched
from agmcore.model.params import Params, RunSpec, Stepping
from agmcore.model.step_size import OF_THE_STEP


def describe_extensions(files: Sequence[str]) -> str:
    """The description of what the files declare."""
    return tried(files).as_json()


def tried(files: Sequence[str], objects: Sequence[Declaration] = ()) -> Extensions:
    """What the files declare, and the objects, once each has passed its trial."""
    if not files and not objects:
        return Extensions()
    with (
        tempfile.TemporaryDirectory() as folder,
        watched(Path(folder, "notes")),
        noting(Path(folder, "notes/trial.note"), "the trial that comes before any run"),
    ):
        return _try_each(Extensions(tuple(load(files, objects))))


def _try_each(extensions: Extensions) -> Extensions:
    defaults = {name: parameter.default for name, parameter in extensions.parameters.items()}
    values = Params(R_init=Params().R_init).values() | defaults
    slow, timed, seconds = [], [], 0.0
    for one in extensions.declarations:
        if isinstance(one, Law):
            from agmcore.model.equations import check_law, is_arithmetic
            from agmcore.model.forcing import reads_time

            check_law(one, values)
            if not (isinstance(one, SwarmForce) or is_arithmetic(one, values)):
                slow.append(one.name)
            if reads_time(one):
                timed.append(one.name)
        elif isinstance(one, Statistic):
            seconds += _try_statistic(one, defaults)
        try:
            by_value(one)
        except Exception as error:
            raise one.error(
                f"{one.name} reads something that cannot be sent to a worker: {worded(error)} "
                "Let it read numbers, arrays and functions."
            ) from None
    extensions.freeze()
    return Extensions(extensions.declarations, tuple(slow), tuple(timed), seconds)


def describe_apart(files: Sequence[str]) -> str:
    """The description, from a process of its own. That keeps users' code out of Snakemake."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        # -P, since a user's statistics.py would hide the standard library's.
        command = [sys.executable, "-P", "-m", __name__, str(answer), *files]
        status = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.__stderr__).returncode
        if not answer.exists():
            raise InputError(
                f"Python ended with status {status} while it tried {', '.join(files)}. Correct "
                "the function or file that the error above names."
            )
        description, refusal = json.loads(answer.read_bytes())
    if refusal:
        raise InputError(refusal)
    return str(description)


def _try_statistic(statistic: Statistic, defaults: dict[str, float]) -> float:
    """Return the seconds that it takes.

    An error here need not recur on real runs, so only a result of the wrong form is refused.
    """
    from agmcore.trajectory import QUANTITIES, simulated_dataset

    provenance = statistic.provenance
    assert provenance
    # A missing attribute of a module may lie behind `hasattr`, and is left to the trial below.
    undefined = [
        sentence for sentence in provenance.undefined if "." not in sentence.split("'")[-2]
    ]
    if undefined:
        raise InputError("\n".join(undefined))
    if provenance.cached:
        raise InputError(
            f"{provenance.cached[0]} has `cache=True`, and numba's cache misses edits to the "
            "constants that it reads. Remove that option."
        )
    for sentence in provenance.untracked:
        _warn(f"{sentence} Until then, every sweep computes {statistic.name} afresh.")
    spec, rng = RunSpec(Params(N=12), Stepping()), np.random.default_rng(0)
    shape = spec.stepping.frames, 3, spec.params.N
    arrays = {name: rng.normal(size=shape) for name in QUANTITIES}
    run = simulated_dataset(arrays, spec.attrs() | defaults | dict.fromkeys(OF_THE_STEP, 0.0))
    try:
        with warnings.catch_warnings(action="ignore"):
            (first, curve), start = statistic.of(run), time.monotonic()
            second, _ = statistic.of(run)
    except Exception as error:
        failure = statistic.failure(error)
        if failure == str(error):
            raise
        _warn(f"{failure} That was a trial, with random tracks and the parameters' defaults.")
        return 0
    taken = (dim for one in VARIABLES.values() for dim in one.dims)
    require_free_dimensions(statistic.variables(curve), {*VARIABLES, *taken, *run.attrs})
    if not (provenance.untracked or np.array_equal(first, second, equal_nan=True)):
        remedy = "Give its random numbers a seed."
        doubt = f"{statistic.name} gives another value each time for the same tracks. {remedy}"
        _warn(statistic.error(doubt))
    return (time.monotonic() - start) * (SERIES_WINDOWS if statistic.has_series else 1)


def _warn(doubt: object) -> None:
    print(f"Warning: {doubt}", file=sys.stderr)


def _answer(path: str, *files: str) -> None:
    try:
        answer = describe_extensions(files), ""
    except AgmError as error:
        answer = "", str(error)
    Path(path).write_text(json.dumps(answer))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _answer(*sys.argv[1:])
