"""What the theory and the paper say of the dimensionless measures."""

from typing import Any

import numpy as np

from agmcore import theory

MM2_PER_CM2 = 100


def expected(N: np.ndarray) -> dict[str, dict[str, Any]]:
    """For each measure, its value in ideal swarms of N individuals in virial balance."""
    return {
        "stiffness": {
            "adapted ball": _ball_stiffness(R_ad=1, fully_adapted=True),
            "Newtonian ball": _ball_stiffness(R_ad=0),
        },
        "virial_ratio": {"virial balance": 1.0},
        "velocity_tails": {"Gaussian": 0.0},
        "acceleration_tails": {"Gaussian": 0.0},
        "elongation": {"sphere": 1.0},
        "alignment": {"random headings": np.minimum(np.sqrt(8 / (3 * np.pi * N)), 1)},
    }


def published_ranges() -> dict[str, tuple[float, float]]:
    """Over the rows of Table 1, with the paper's one kinetic energy; or its mean ± error."""
    paper = theory.published()
    T, half_W = paper.kinetic_energy.item(), paper.minus_half_potential.item()
    stiffness = paper.K.mean("principal") * paper.R_s**2 / (2 * T * MM2_PER_CM2)
    error = np.hypot(paper.kinetic_energy_error / T, paper.minus_half_potential_error / half_W)
    return {
        "stiffness": (stiffness.min().item(), stiffness.max().item()),
        "virial_ratio": (half_W / T * (1 - error.item()), half_W / T * (1 + error.item())),
        "elongation": (paper.eta_2.min().item(), paper.eta_2.max().item()),
    }


def adapted_ball_profile(scaled_position: np.ndarray) -> np.ndarray:
    """The radial force in units of 2T/R_s, for a fully adapted ball in virial balance."""
    ball: dict[str, Any] = {"density": 1, "C": 1, "R_ad": 1, "fully_adapted": True}
    R = theory.ball_radius(1)
    return theory.ball_force(scaled_position, R, **ball) / -theory.ball_potential(R, **ball)


def _ball_stiffness(**adaptation: Any) -> float:
    """K R_s² over −W, with K at the centre. Size, density and C cancel."""
    R, ball = theory.ball_radius(1), {"density": 1, "C": 1, **adaptation}
    return float(theory.ball_spring(R, **ball) / -theory.ball_potential(R, **ball))
