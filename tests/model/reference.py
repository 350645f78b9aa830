"""The model in plain NumPy, written from its equations and sharing no code with agmcore.

Positions and velocities are (N, 3). `p` is anything with the parameters as attributes.
"""

import numpy as np


def accelerations(x, p, v=0.0, t=0.0):
    """A user's laws are called as the plain functions that they are."""
    d = x[None, :, :] - x[:, None, :]
    others = ~np.eye(len(x), dtype=bool)
    r = np.where(others, np.linalg.norm(d, axis=2), 1.0)
    g = 1 - 2 * np.exp(-((r / p.R_r) ** 2)) if p.R_r else 1
    attraction = loudness = 1 / r**2
    if callable(p.interaction):
        attraction, loudness = call(p.interaction, p, r)
    adaptation = 1 + p.R_ad**2 * (loudness * others).sum(axis=1, keepdims=True)
    if not callable(p.interaction):
        controls = {"pairwise": 1 + p.R_ad**2 / r**2, "newtonian": 1}
        adaptation = {"adaptive": adaptation, **controls}[p.interaction]
    swarm = p.C * np.einsum("ij,ijk->ik", g * attraction / r / adaptation, d)
    distance = np.linalg.norm(x, axis=1, keepdims=True)
    total = swarm - 12 * x / p.R_marker**2 * (distance / p.R_marker) ** 10
    for force in p.forces:
        total += np.transpose(call(force, p, *x.T, *(v + 0 * x).T, t))
    return total


def call(law, p, *inputs):
    """One number at a time, so that an `if` works too."""
    values = {name: getattr(p, name) for name in law.arguments}
    return np.vectorize(lambda *numbers: tuple(map(float, law(*numbers, **values))))(*inputs)


def rk4_step(x, v, t, dt, p):
    def slope(state, t):
        return np.array([state[1], accelerations(state[0], p, state[1], t)])

    state = np.array([x, v])
    k1 = slope(state, t)
    k2 = slope(state + dt / 2 * k1, t + dt / 2)
    k3 = slope(state + dt / 2 * k2, t + dt / 2)
    k4 = slope(state + dt * k3, t + dt)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def verlet_step(x, v, t, dt, p):
    a = accelerations(x, p, v, t)
    halfway = v + dt / 2 * a
    x = x + dt * halfway
    return x, halfway + dt / 2 * accelerations(x, p, v + dt * a, t + dt)


def integrate(x, v, p, dt, steps, integrator="rk4"):
    """Positions, velocities and accelerations at the start and after each step."""
    step = {"rk4": rk4_step, "verlet": verlet_step}[integrator]
    history = [(x, v, accelerations(x, p, v))]
    for k in range(steps):
        x, v = step(x, v, k * dt, dt, p)
        speed = np.linalg.norm(v, axis=1, keepdims=True)
        v = v / np.maximum(speed / p.v_max, 1)
        history.append((x, v, accelerations(x, p, v, (k + 1) * dt)))
    return np.swapaxes(history, 0, 1)
