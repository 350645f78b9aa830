"""The model in plain NumPy, written from its equations and sharing no code with agmcore.

Positions and velocities are (N, 3). `p` is anything with the parameters as attributes.
"""

import numpy as np


def accelerations(x, p):
    d = x[None, :, :] - x[:, None, :]
    r = np.linalg.norm(d, axis=2)
    np.fill_diagonal(r, np.inf)
    g = 1 - 2 * np.exp(-((r / p.R_r) ** 2)) if p.R_r else 1
    sound = (1 / r**2).sum(axis=1, keepdims=True)
    adaptation = {
        "adaptive": 1 + p.R_ad**2 * sound,
        "pairwise": 1 + p.R_ad**2 / r**2,
        "newtonian": 1,
    }[p.interaction]
    swarm = p.C * np.einsum("ij,ijk->ik", g / r**3 / adaptation, d)
    distance = np.linalg.norm(x, axis=1, keepdims=True)
    return swarm - 12 * x / p.R_marker**2 * (distance / p.R_marker) ** 10


def rk4_step(x, v, dt, p):
    def slope(state):
        return np.array([state[1], accelerations(state[0], p)])

    state = np.array([x, v])
    k1 = slope(state)
    k2 = slope(state + dt / 2 * k1)
    k3 = slope(state + dt / 2 * k2)
    k4 = slope(state + dt * k3)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def verlet_step(x, v, dt, p):
    halfway = v + dt / 2 * accelerations(x, p)
    x = x + dt * halfway
    return x, halfway + dt / 2 * accelerations(x, p)


def integrate(x, v, p, dt, steps, integrator="rk4"):
    """Positions, velocities and accelerations at the start and after each step."""
    step = {"rk4": rk4_step, "verlet": verlet_step}[integrator]
    history = [(x, v, accelerations(x, p))]
    for _ in range(steps):
        x, v = step(x, v, dt, p)
        speed = np.linalg.norm(v, axis=1, keepdims=True)
        v = v / np.maximum(speed / p.v_max, 1)
        history.append((x, v, accelerations(x, p)))
    return np.swapaxes(history, 0, 1)
