"""Saying why finished work is due again after an upgrade of agmcore."""

import json

from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.sweep.plan import Plan


def describe_new_version(plan: Plan) -> str:
    """Why finished work is due again, if another version of agmcore made the last summary."""
    try:
        made = json.loads((plan.outputs.summary / "zarr.json").read_bytes())["attributes"]
        model, analysis = made["model_version"], made["analysis_version"]
    except (OSError, ValueError, KeyError):
        return ""
    version = str(made.get("agmcore_version"))
    start = f"The results in {plan.outputs.root} are from agmcore {version}"
    if made.get("integrator") == "rk4" != plan.stepping.integrator and version.startswith(
        ("0.1.", "0.2.")
    ):
        times = ", ".join(f"{key}: {made[key]}" for key in ("dt", "t_end") if key in made)
        return (
            f"{start}, whose default integrator was rk4. It is now verlet, so every run is "
            f"simulated afresh. To go on using the old runs, give `integrator: rk4, {times}` under "
            "`simulation`. They stay in the store until `agm clean --delete`."
        )
    if made.get("integrator") == plan.stepping.integrator and model != plan.model_version:
        return (
            f"{start}, whose {made['integrator']} has version {model}. This one has version "
            f"{plan.model_version}, which gives other numbers, so every run is simulated afresh. "
            "The old runs stay in the store until `agm clean --delete`."
        )
    if analysis != ANALYSIS_VERSION:
        return (
            f"{start}, whose statistics have version {analysis}. This one has version "
            f"{ANALYSIS_VERSION}, so every run is analysed afresh, and simulated again if its "
            "trajectory was not kept."
        )
    return ""
