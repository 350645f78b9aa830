"""What lies in a store or results folder, and is of no use to a plan."""

from pathlib import Path

from agmcore.store.files import TEMPORARY_SUFFIX
from agmcore.sweep.plan import Plan
from agmcore.sweep.survey import Survey


def temporary_files(plan: Plan) -> list[Path]:
    """Checkpoints of runs that the plan still needs are not among them."""
    store, outputs = plan.store, plan.outputs
    resumable = {plan.run_id(run) for run in Survey(plan).pending}
    folders = {store.root, outputs.root, *store.spread_folders(), *outputs.plans.glob("*")}
    return sorted(
        [path for folder in folders for path in folder.glob(f".*{TEMPORARY_SUFFIX}")]
        + [path for path in store.partial.glob("*") if path.name not in resumable]
        + list(store.damaged.glob("*"))
    )


def outside_config(plan: Plan) -> list[Path]:
    """Other runs, and the statistics of other analyses."""
    store = plan.store
    wanted = {plan.run_id(run) for run in range(plan.size)}
    stored, diverged = store.list_runs()
    return sorted(
        [store.trajectory(name) for name in stored - wanted]
        + [store.divergence(name) for name in diverged - wanted]
        + [
            store.statistics(name, analysis)
            for analysis in store.list_analyses()
            for name in store.list_statistics(analysis)
            if analysis != plan.analysis_id or name not in wanted
        ]
    )
