"""Mean-field results of the adaptive-gravity model, and the paper's measurements.

Every function takes numbers, arrays or DataArrays, and broadcasts them. A force is the outward
component for a unit mass, so attraction is negative. R_ad = 0 gives Newtonian gravity, and
`fully_adapted=True` the limit of loud swarms. There is no repulsion and no marker.
"""

from agmcore.theory.mean_field import (
    ball_force,
    ball_potential,
    ball_radius,
    ball_sound,
    ball_spring,
    cylinder_force,
    cylinder_mean_radius,
    cylinder_sound,
    cylinder_spring,
    ellipsoid_sound,
    ellipsoid_springs,
    gaussian_force,
    gaussian_sound,
    gaussian_spring,
    gaussian_width,
    prolate_ratio,
    semi_axes,
    spring_ratios,
)
from agmcore.theory.measurements import published
from agmcore.theory.two_body import (
    closest_approach,
    closest_approach_estimate,
    pair_force,
    pair_potential,
)

__all__ = [
    "ball_force",
    "ball_potential",
    "ball_radius",
    "ball_sound",
    "ball_spring",
    "closest_approach",
    "closest_approach_estimate",
    "cylinder_force",
    "cylinder_mean_radius",
    "cylinder_sound",
    "cylinder_spring",
    "ellipsoid_sound",
    "ellipsoid_springs",
    "gaussian_force",
    "gaussian_sound",
    "gaussian_spring",
    "gaussian_width",
    "pair_force",
    "pair_potential",
    "prolate_ratio",
    "published",
    "semi_axes",
    "spring_ratios",
]
