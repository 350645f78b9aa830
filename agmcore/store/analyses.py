"""The name of a folder of built-in statistics, which says what its records hold.

It is a hash of the analysis's settings, and then a tag for each statistic by which the records
differ from those of format 1. So a listing alone shows what an older record lacks.
"""

from collections.abc import Collection

from agmcore.files import digest

_IN_FORMAT_1 = frozenset(
    """K K_axis K_series R_s R_s_series acceleration_pdf acceleration_profile angular_momentum
    capped_fraction d_min d_nn drift eta_1 eta_2 inertia kinetic_energy kinetic_energy_series
    kinetic_energy_within kinetic_tensor kurtosis_acceleration kurtosis_acceleration_series
    kurtosis_velocity kurtosis_velocity_series paired_fraction polarisation position_pdf
    potential_energy potential_energy_series potential_energy_within potential_tensor pressure
    radial_acceleration radial_density samples speed_pdf stationarity_tensor velocity_pdf
    wall_fraction""".split()  # noqa: SIM905
)


def analysis_id(settings: str, names: Collection[str]) -> str:
    return "-".join([settings, *sorted(map(_tag, _IN_FORMAT_1.symmetric_difference(names)))])


def lacking(analysis: str, names: Collection[str]) -> tuple[str, ...]:
    """The statistics among these `names` that the records of an analysis do not hold."""
    tags = analysis.split("-")[1:]
    return tuple(name for name in names if (_tag(name) in tags) == (name in _IN_FORMAT_1))


def _tag(name: str) -> str:
    return digest(name)[:4]
