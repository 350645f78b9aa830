"""Which force law, with which parameters, explains the accelerations of a swarm."""

from agmcore.analysis.fitting.fit import fit_forces
from agmcore.analysis.fitting.proposal import Proposal, sweep_around
from agmcore.analysis.fitting.result import Fit, FittedValue, ModelFit

__all__ = ["Fit", "FittedValue", "ModelFit", "Proposal", "fit_forces", "sweep_around"]
