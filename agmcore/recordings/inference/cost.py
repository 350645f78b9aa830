"""What an inference will cost, before anything is simulated."""

from collections import Counter
from collections.abc import Sequence

from agmcore.recordings.inference.measuring import Measured
from agmcore.recordings.inference.pooling import studies_for
from agmcore.recordings.inference.table import Table, missing_simulations, seconds_for, tables_of
from agmcore.sweep.plan import Plan

SECONDS_TO_LEARN = 0.008  # for each simulation
# Those of a recording: its figures, and its replicas with their force curves
SECONDS_OF_A_REPORT, TAKES_OF_A_REPORT = 3, 45


def cost_of(recordings: Sequence[Measured], plan: Plan, whole: bool) -> tuple[int, float]:
    """The takes that are to be simulated, and the CPU time of all the work.

    With `whole`, the simulations in the store count too. A study is taken to pool one model.
    """
    designs = {one.design.id: one.design for one in recordings}
    tables: list[Table] = [table for design in designs.values() for table in tables_of(design)]
    seconds = SECONDS_TO_LEARN * sum(table.swarms for table in tables)
    conditions = Counter(one.recorded.condition for one in recordings if one.recorded.condition)
    for id_, design in designs.items():
        (name, model), *_ = design.models.items()
        alike = [one.recorded for one in recordings if one.design.id == id_]
        take = seconds_for(model, plan.loaded_extensions)
        seconds += len(alike) * (SECONDS_OF_A_REPORT + TAKES_OF_A_REPORT * take)
        if any(one.condition for one in alike):
            tables.append(studies_for(design, name, max(conditions.values())))
    backlog = missing_simulations(tables, plan, whole)
    return backlog.runs, seconds + backlog.seconds
