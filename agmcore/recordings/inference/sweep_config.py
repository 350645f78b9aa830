"""The config of a sweep that flies swarms like a recording."""

import math
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agmcore.config.grid import COUNTS
from agmcore.config.inference import ALIGNING, AVOIDING, KINDS, TARGETS
from agmcore.config.sweep import Config, validate_config
from agmcore.config.yaml_files import config_text
from agmcore.errors import InputError
from agmcore.model import rivals
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.replicas import Replica
from agmcore.recordings.inference.scales import LAG
from agmcore.recordings.inference.swarms import SETTLING
from agmcore.units import METRES, SECONDS, tidy

RIVALS = "rivals.py"


def sweep_around(
    answer: Answer, replicas: Sequence[Replica], config: Config, path: Path
) -> dict[str, str]:
    """The text of a config whose points are the replicas, and of any file that it needs, by name.

    A grid would pair values that do not go together.
    """
    design, recorded, files = answer.design, answer.recorded, {}
    model, estimated = design.models[answer.likeliest], answer.parameters(answer.likeliest)
    known = {*config.grid.parameters, *KINDS[model.like].own} - TARGETS.keys()
    values = {name: value for name, value in replicas[0].values.items() if name in known}
    points = {k: [_plain(k, one.values[k]) for one in replicas] for k in values if k in estimated}
    grid = {"start": "uniform", "R_init": _plain("R_init", 1.3 * design.scales.size)}
    grid |= {k: str(v) if v == math.inf else v for k, v in values.items() if k not in points}
    save_every, settling = tidy(model.lag * model.interval), math.ceil(SETTLING / LAG)
    sweep: dict[str, Any] = {
        "results": f"results-{path.parent.name}",
        "points": points,
        "grid": grid,
        "keep_trajectories": 1,
        "simulation": {
            "t_end": tidy((settling + design.frames // model.lag) * save_every),
            "save_every": save_every,
        },
        "analysis": {"t_start": tidy(settling * save_every)},
    }
    length, time = recorded.units.values()
    if length in METRES and time in SECONDS:
        sweep["units"] = {"length": f"1 {length}", "time": f"1 {time}"}
    if config.extensions:
        sweep["extensions"] = list(map(os.path.relpath, config.extensions))
    if recorded.entry:
        sweep["recordings"] = [recorded.entry]
    notes = [
        f"A sweep of the model {answer.chosen}, in the units of the recording. Point 0 is the "
        "best fit, and the others are draws from the posterior. No camera films these runs.",
        "In a project, run: snakemake --cores all --configfile "
        f"{shlex.quote(os.path.relpath(path))}",
    ]
    if config.declared and not config.extensions:
        notes.append("First put your laws into a file, and list that under `extensions`.")
    if model.like in (AVOIDING, ALIGNING):
        files[RIVALS] = Path(rivals.__file__).read_text("utf-8")
        sweep.setdefault("extensions", []).append(os.path.relpath(path.with_name(RIVALS)))
        grid |= {"interaction": AVOIDING, "C": int(model.like == AVOIDING)}
    else:
        try:
            validate_config(sweep | {"declared": config.declared}, "this config as it is")
        except InputError as error:  # In very small or large units, a number is out of range.
            notes.append(str(error))
    return files | {path.name: config_text(sweep, notes)}


def _plain(name: str, value: Any) -> Any:
    return round(value) if name in COUNTS else float(f"{value:.4g}")
