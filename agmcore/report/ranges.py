"""How the values of a statistic are spread along an axis or a colour bar."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.ticker import FixedLocator

from agmcore.arrays import Array
from agmcore.report.style import WIDE_RANGE, log_ticks, plain_numbers

NARROW = 0.2  # of the values: the least that an axis spans, so that close values look close
DECADES = 3  # at most, on either side of zero


@dataclass(frozen=True)
class Range:
    """A "symlog" scale is linear within `linear` of zero, and logarithmic beyond."""

    low: float
    high: float
    scale: Literal["linear", "log", "symlog"] = "linear"
    linear: float = 1.0

    @classmethod
    def of(cls, values: Array, signed: bool) -> Self | None:
        """None if no value is defined. `signed` values are pure numbers, of order one."""
        values = values[np.isfinite(values)]
        if not values.size:
            return None
        low, high, largest = values.min(), values.max(), abs(values).max()
        if low > 0 and not signed:
            return cls(low, high, "log" if high > WIDE_RANGE * low else "linear")
        small = 0.5 if signed else np.quantile(abs(values), 0.25)
        if largest <= WIDE_RANGE * small or not largest:
            return cls(low, high)
        decade = math.ceil(math.log10(max(small, largest / 10**DECADES)))
        return cls(low, high, "symlog", 10.0**decade)

    def apply_to_y(self, axes: Axes) -> None:
        """Error bars do not widen a logarithmic axis, since they may reach zero."""
        if self.scale == "log":
            axes.set_yscale("log")
            axes.set_ylim(self.low / 3, self.high * 3)
        elif self.scale == "symlog":
            axes.set_yscale("symlog", linthresh=self.linear, linscale=0.7)
            axes.set_ylim(min(2 * self.low, -self.linear), max(2 * self.high, self.linear))
        else:
            middle = (self.low + self.high) / 2
            axes.update_datalim([(0, middle * (1 + side * NARROW / 2)) for side in (-1, 1)], False)
            axes.autoscale_view(scalex=False)
        self.set_ticks(axes.yaxis)

    def norm(self, centred: bool) -> Normalize:
        reach = max(-self.low, self.high)
        low, high = (-reach, reach) if centred else (self.low, self.high)
        if self.scale == "symlog":
            return SymLogNorm(self.linear, 0.7, low, high)
        return (LogNorm if self.scale == "log" else Normalize)(low, high)

    def set_ticks(self, axis: Any) -> None:
        if self.scale == "log":
            log_ticks(axis)
        elif self.scale == "symlog":
            powers = self.linear * 10.0 ** np.arange(DECADES + 1)
            axis.set_major_locator(FixedLocator([*-powers, 0, *powers]))
            plain_numbers(axis)
        else:  # Longer numbers would push the label off the page.
            axis.get_major_formatter().set_powerlimits((-3, 4))
            axis.get_major_formatter().set_useMathText(True)
