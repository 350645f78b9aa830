"""Replicas of a recording: fresh simulations with parameters from its posterior."""

from typing import NamedTuple

import numpy as np

from agmcore.config.extensions import Extensions
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.swarms import Swarm
from agmcore.recordings.inference.table import Simulations, row_of, table_of
from agmcore.store.records import FAILURE
from agmcore.tracks.filming import Footage

REPLICAS, SHOWN = 12, 2
FIRST_NUMBER = 10**6  # beyond those of any table


class Replicas(NamedTuple):
    """New simulations of the likeliest model, with parameters from its posterior."""

    swarms: list[Swarm]
    table: Simulations
    footage: list[Footage]  # of the first few, in the recording's units


def replicas_of(answer: Answer, extensions: Extensions) -> Replicas:
    learned = answer.trained.posteriors[answer.likeliest]
    model, draws = learned.table.model, learned.joint_draws(answer.statistics, REPLICAS)
    values = {name: learned.table.off_scale(name, draws[name]) for name in model.drawn}
    shares = [[*map(model.priors[name].share_of, column)] for name, column in values.items()]
    design, names = answer.design, list(answer.measured.statistics)
    swarms, rows = [], []
    footage: list[Footage] = []
    for k, of_swarm in enumerate(np.clip(shares, 0, 1).T):
        swarm = Swarm(model, FIRST_NUMBER + k, extensions, of_swarm)
        row = row_of(swarm)
        if FAILURE not in row:
            swarms.append(swarm)
            rows.append(row)
            size = np.exp(row["statistics"][names.index(SIZE)])
            stretch = design.stretch("R_s") / design.stretch("R_s", size)
            if len(footage) < SHOWN:
                footage.append(swarm.footage._replace(position=swarm.footage.position * stretch))
            del swarm.footage  # It may be large.
    return Replicas(swarms, table_of(design, model, rows, names), footage)
