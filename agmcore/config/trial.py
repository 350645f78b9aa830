"""Trying out a sweep's extension files before any job, to find their mistakes."""

import json
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from agmcore.analysis.statistics import Statistic, worded
from agmcore.config.extensions import Extensions, load
from agmcore.errors import AgmError, InputError
from agmcore.model.laws import Law
from agmcore.model.params import Params, RunSpec, Stepping
from agmcore.model.watch import noting, watched


def describe(files: Sequence[str]) -> str:
    """The description of what the files declare."""
    with (
        tempfile.TemporaryDirectory() as folder,
        watched(notes := Path(folder, "notes")),
        noting(notes / "trial.note", "the trial that comes before any run"),
    ):
        return _tried(files)


def _tried(files: Sequence[str]) -> str:
    extensions = Extensions(tuple(load(files)))
    defaults = {name: parameter.default for name, parameter in extensions.parameters.items()}
    slow = []
    for one in extensions.declarations:
        if isinstance(one, Law):
            from agmcore.model.compiler import check_law, is_arithmetic

            check_law(one, Params().values() | defaults)
            slow += [one.name] * (not is_arithmetic(one, Params().values() | defaults))
        elif isinstance(one, Statistic):
            for doubt in _doubts_about(one, defaults):
                print(f"Warning: {doubt}", file=sys.stderr)
        try:
            pickle.dumps(one)
        except Exception as error:
            raise one.error(
                f"{one.name} reads something that cannot be sent to a worker: {worded(error)} "
                "Let it read numbers, arrays and functions."
            ) from None
    extensions.freeze()
    return Extensions(extensions.declarations, tuple(slow)).as_json()


def describe_apart(files: Sequence[str]) -> str:
    """The same in a process of its own, which keeps numba and users' code out of Snakemake's."""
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


def _doubts_about(statistic: Statistic, defaults: dict[str, float]) -> Iterator[str]:
    """An error here need not recur on real runs, so only a result of the wrong form is refused."""
    from agmcore.trajectory import QUANTITIES, simulated_dataset

    assert statistic.provenance
    # A missing attribute of a module may lie behind `hasattr`, and is left to the trial below.
    if undefined := [s for s in statistic.provenance.undefined if "." not in s.split("'")[-2]]:
        raise InputError("\n".join(undefined))
    for helper in statistic.provenance.cached:
        raise InputError(
            f"{helper} has `cache=True`, and numba's cache misses edits to the constants that it "
            "reads. Remove that option."
        )
    for sentence in statistic.provenance.untracked:
        yield f"{sentence} Stored values of {statistic.name} will not follow such changes."
    spec, rng = RunSpec(Params(N=12), Stepping()), np.random.default_rng(0)
    shape = spec.stepping.frames, 3, spec.params.N
    arrays = {name: rng.normal(size=shape) for name in QUANTITIES}
    run = simulated_dataset(arrays, spec.attrs() | defaults | {"step_error": 0.0})
    try:
        with warnings.catch_warnings(action="ignore"):
            first, second = statistic.of(run), statistic.of(run)
        if not (statistic.provenance.untracked or np.array_equal(first, second, equal_nan=True)):
            yield str(
                statistic.error(
                    f"{statistic.name} gives another value each time for the same tracks. Give "
                    "its random numbers a seed."
                )
            )
    except Exception as error:
        if (failure := statistic.failure(error)) == str(error):
            raise
        yield f"{failure} That was a trial, with random tracks and the parameters' defaults."


def _answer(path: str, *files: str) -> None:
    try:
        answer = describe(files), ""
    except AgmError as error:
        answer = "", str(error)
    Path(path).write_text(json.dumps(answer))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _answer(*sys.argv[1:])
