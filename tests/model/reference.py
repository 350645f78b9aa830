"""The model in plain NumPy, written from its equations and sharing no code with agmcore.

Positions and velocities are (N, 3). `p` is anything with the parameters as attributes.
"""

import numpy as np


def accelerations(x, p, v=0.0, t=0.0):
    """Without the noise. A user's laws are called as the plain functions that they are."""
    outputs = [np.array(call(f, p, t)) for f in p.forces if len(f.OUTPUTS) == 4]
    sources = np.reshape(outputs, (-1, 4))
    is_minority = np.arange(len(x)) < p.minority
    loudness = np.where(is_minority, p.minority_loudness, 1.0)
    partners, mass = np.r_[x, sources[:, :3]], np.r_[loudness, sources[:, 3]]
    mass = mass * ~np.eye(len(x), len(partners), dtype=bool)
    d = partners[None, :, :] - x[:, None, :]
    r = np.linalg.norm(d, axis=2) + np.eye(*mass.shape)
    g = 1 - 2 * np.exp(-((r / p.R_r) ** 2)) if p.R_r else 1
    loudness = 1 / (r**2 + p.softening**2)
    pull = loudness**1.5
    if callable(p.interaction):
        attraction, loudness = call(p.interaction, p, r)
        pull = attraction / r
    adaptation = 1 + p.R_ad**2 * (p.background + (mass * loudness).sum(axis=1, keepdims=True))
    if not callable(p.interaction):
        controls = {"pairwise": 1 + p.R_ad**2 * loudness, "newtonian": 1}
        adaptation = {"adaptive": adaptation, **controls}[p.interaction]
    swarm = p.C * np.einsum("ij,ijk->ik", mass * g * pull / adaptation, d) * [1, 1, p.vertical_gain]
    distance = np.linalg.norm(x, axis=1, keepdims=True)
    total = (
        swarm * np.where(is_minority, p.minority_response, 1)[:, None]
        - 12 * x / p.R_marker**2 * (distance / p.R_marker) ** 10
        - p.well * x * [1, 1, p.vertical_well]
        - p.drag * v
    )
    for force in (f for f in p.forces if len(f.OUTPUTS) == 3):
        if force.INPUTS == "x v t":
            total += force(x, v + 0 * x, t, *(getattr(p, name) for name in force.arguments))
        else:
            total += np.transpose(call(force, p, *x.T, *(v + 0 * x).T, t))
    return total


def call(law, p, *inputs):
    """One number at a time, so that an `if` works too."""
    values = {name: getattr(p, name) for name in law.arguments}
    return np.vectorize(lambda *numbers: tuple(map(float, law(*numbers, **values))))(*inputs)


def capped(v, p):
    return v / np.maximum(np.linalg.norm(v, axis=1, keepdims=True) / p.v_max, 1)


def rk4_step(x, v, t, dt, p, f, _):
    def slope(state, t):
        return np.array([state[1], accelerations(state[0], p, state[1], t) + f])

    state = np.array([x, v])
    k1 = slope(state, t)
    k2 = slope(state + dt / 2 * k1, t + dt / 2)
    k3 = slope(state + dt / 2 * k2, t + dt / 2)
    k4 = slope(state + dt * k3, t + dt)
    x, v = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return x, capped(v, p)


def verlet_step(x, v, t, dt, p, f, next_f):
    a = accelerations(x, p, v, t) + f
    v = capped(v + dt / 2 * a, p)
    x, predicted = x + dt * v, capped(v + dt / 2 * a, p)
    without_drag = accelerations(x, p, predicted, t + dt) + p.drag * predicted + next_f
    return x, capped((v + dt / 2 * without_drag) / (1 + p.drag * dt / 2), p)


def integrate(x, v, p, dt, steps, integrator="verlet", noise=None):
    """Positions, velocities and accelerations at the start and after each step."""
    noise = np.zeros(steps + 1) if noise is None else noise
    step = {"rk4": rk4_step, "verlet": verlet_step}[integrator]
    history = [(x, v, accelerations(x, p, v) + noise[0])]
    for k in range(steps):
        x, v = step(x, v, k * dt, dt, p, noise[k], noise[k + 1])
        history.append((x, v, accelerations(x, p, v, (k + 1) * dt) + noise[k + 1]))
    return np.swapaxes(history, 0, 1)


def philox(counter, key):
    """Philox-4x32-10, on Python's integers."""
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (hi0, lo0), (hi1, lo1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = hi1 ^ b ^ k0, lo1, hi0 ^ d ^ k1, lo0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def random_force(p, dt, steps, seed, replicate, stream=None):
    """As (step, midge, space)."""
    seeds = np.random.SeedSequence([seed, p.N, replicate], spawn_key=[1, stream] if stream else [1])
    *key, stream = seeds.generate_state(3).tolist()
    words = [[philox((i, k, 0, stream), key) for i in range(p.N)] for k in range(steps + 1)]
    u = (np.array(words) + 0.5) / 2**32
    z = np.sqrt(-2 * np.log(u[..., ::2])) * np.exp(2j * np.pi * u[..., 1::2])
    normals = np.stack([z[..., 0].real, z[..., 0].imag, z[..., 1].real], axis=-1)
    force, kept = [p.noise * normals[0]], np.exp(-dt / p.noise_time)
    for normal in normals[1:]:
        force.append(force[-1] * kept + p.noise * np.sqrt(1 - kept**2) * normal)
    return np.array(force) * [1, 1, p.vertical_noise]
