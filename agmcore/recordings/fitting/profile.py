"""Intervals from the profile likelihood: the values that a refit of all else cannot rule out.

Unlike an estimate ± its error, such an interval can run to zero or to infinity, which is how a
parameter that the data do not identify shows itself.
"""

import math
from functools import cache
from itertools import takewhile

from scipy.optimize import brentq

from agmcore.analysis.intervals import LEVEL
from agmcore.recordings.fitting.interactions import Gravity, Trial
from agmcore.recordings.fitting.result import FittedValue

# To call a parameter identified is a stronger claim than an interval, so it takes more evidence.
LIMIT_LEVEL = 0.99
SEARCHED_R_AD = 1e5  # from Force.length over this, to Force.length times this
FIRST_STEP = 0.02  # in the logarithm of a parameter
DOWN, UP = -1, 1


class Profile:
    """Intervals for one interaction, from refits that hold one parameter at a time."""

    def __init__(self, model: Gravity) -> None:
        self._model = model
        self._prediction = model.prediction(model.best)
        self._residual = model.data.target - self._prediction
        # Weak data may allow other valleys than the best one; the intervals span them all.
        self._allowed = [model.best, *takewhile(lambda t: self._excess(t) < 1, model.scan())]

    def estimates(self) -> dict[str, FittedValue]:
        open_ends = self._open_ends()
        estimates = {}
        for name, value in self._parameters(self._model.best).items():
            low = 0.0 if (name, DOWN) in open_ends else self._end(name, DOWN)
            high = math.inf if (name, UP) in open_ends else self._end(name, UP)
            estimates[name] = FittedValue(
                value if low > 0 and high < math.inf else math.nan, low, high
            )
        return estimates

    def _open_ends(self) -> set[tuple[str, int]]:
        """Try the model's limits. Each that fits leaves some parameters without a bound."""
        no_repulsion, all_repulsion = self._searched("R_r")
        limits = {("R_r", no_repulsion): [("R_r", DOWN)], ("R_r", all_repulsion): [("R_r", UP)]}
        if self._model.force.highest.adaptation:
            limits["R_ad", 0.0] = [("R_ad", DOWN), ("C_over_R_ad2", UP)]
            limits["R_ad", math.inf] = [("R_ad", UP), ("C", UP)]
        return {
            end
            for held, ends in limits.items()
            if self._excess(self._model.refit(held, self._model.best), LIMIT_LEVEL) < 1
            for end in ends
        }

    def _end(self, name: str, direction: int) -> float:
        """Walk outwards until a value is ruled out, then find where that begins."""
        inside = max(self._allowed, key=lambda trial: direction * self._parameters(trial)[name])
        lowest, highest = self._searched(name)
        start = min(max(self._parameters(inside)[name], lowest), highest)
        room = abs(math.log((highest if direction == UP else lowest) / start))

        @cache
        def overshoot(distance: float) -> float:
            nonlocal inside
            if not distance:
                return -1.0
            trial = self._model.refit((name, start * math.exp(direction * distance)), inside)
            excess = self._excess(trial)
            if excess < 1:
                inside = trial
            return math.sqrt(excess) - 1  # nearly linear in the distance

        near, far = 0.0, min(FIRST_STEP, room)
        while overshoot(far) < 0:
            if far == room:
                return math.inf if direction == UP else 0.0
            growth = min(1.2 / max(overshoot(far) + 1, 0.1), 1 + 2 / far)
            near, far = far, min(far * growth, room)
        distance = brentq(overshoot, near, far, xtol=1e-7, rtol=0.02 / max(1, 4 * far))
        return start * math.exp(direction * distance)

    def _searched(self, name: str) -> tuple[float, float]:
        """The range beyond which a parameter is as good as zero or infinite."""
        force, strength = self._model.force, self._model.best.strength
        if name == "R_r":
            return math.exp(force.lowest.log_R_r), math.exp(force.highest.log_R_r)
        middle, factor = {
            "R_ad": (force.length, SEARCHED_R_AD),
            "C": (strength, SEARCHED_R_AD**2),
            "C_over_R_ad2": (strength / force.length**2, SEARCHED_R_AD**2),
        }[name]
        return middle / factor, middle * factor

    def _excess(self, trial: Trial, level: float = LEVEL) -> float:
        """Above 1, the data rule the trial out."""
        model = self._model
        change = model.prediction(trial) - self._prediction
        added = max(trial.squared_error - model.best.squared_error, 0.0)
        return added / model.data.allowance(change, self._residual, level)

    def _parameters(self, trial: Trial) -> dict[str, float]:
        return self._model.force.parameters(trial.strength, trial.shape)
