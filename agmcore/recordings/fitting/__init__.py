"""Which force law, with which parameters, explains the accelerations of a swarm."""

from agmcore.recordings.fitting.fit import fit_forces
from agmcore.recordings.fitting.proposal import Proposal, sweep_around
from agmcore.recordings.fitting.result import Fit, FittedValue, ModelFit

__all__ = ["Fit", "FittedValue", "ModelFit", "Proposal", "fit_forces", "sweep_around"]
