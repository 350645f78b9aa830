"""One recording against time: the same statistics as the sweep's figure of that name."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agmcore.analysis.estimators import VARIABLES
from agmcore.figures.recordings.marks import RECORDING, Look, key, name_of
from agmcore.figures.sweep.labels import with_units
from agmcore.figures.sweep.quantities import MAIN, RADIUS, TAILS
from agmcore.figures.sweep.sheet import Sheet
from agmcore.trajectory import units

QUANTITIES = (*MAIN, RADIUS, TAILS)
CURVE: Look = RECORDING | {"linestyle": "-"}
WHOLE = {"color": RECORDING["color"], "alpha": 0.15, "linewidth": 0}


def against_time(recording: xr.Dataset) -> Figure:
    own_units = {name: recording[name].item() for name in ("length_unit", "time_unit")}
    notes = ["Kurtoses are those of the horizontal x. A trend means that the swarm is not steady."]
    sheet = Sheet((3, 2), name_of(recording), notes, panel=(2.8, 2.0), gap=(0.95, 0.7), head=0.55)
    along_x = recording.sel(space="x")
    for k, quantity in enumerate(QUANTITIES):
        axes, name = sheet.axes(*divmod(k, 2)), quantity.variable
        axes.plot(recording.time, quantity.factor * along_x[f"{name}_series"], **CURVE)
        if (interval := quantity.factor * along_x[f"{name}_interval"]).notnull().all():
            axes.axhspan(*interval.values, **WHOLE)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        axes.set_xlabel(with_units("time", units(0, 1, own_units)))
        axes.set_ylabel(with_units(quantity.name, units(*VARIABLES[name].powers, own_units)))
    whole = Patch(label="95% interval of the whole recording", **WHOLE)
    sheet.legend([key("consecutive windows", CURVE), whole])
    return sheet.figure
