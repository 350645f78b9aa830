"""Every estimator, from its definition, in plain NumPy that shares no code with agmcore.

Arrays are (frame, individual, space), with NaN for what is missing.
"""

import warnings
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist, squareform

SCORES, SPEEDS = np.linspace(-8, 8, 65), np.linspace(0, 5, 41)
POSITIONS, RADII = np.linspace(-3, 3, 31), np.linspace(0, 4, 33)


def statistics(t, x, v, a, centre, v_max=None, R_marker=None):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Means of nothing.
        x = complete(x)
        v, a = complete(v + 0 * x), complete(a + 0 * x)
        r, u = relative(x, centre), relative(v, centre)
        return {
            **shape(r),
            **dynamics(t, r, u, a),
            **profiles(r, a),
            **neighbours(x),
            **laboratory(x, v, a, v_max, R_marker),
        }


def complete(vectors):
    return vectors + 0 * vectors.sum(axis=-1, keepdims=True)


def relative(vectors, centre):
    if centre == "mean":
        return vectors - average(vectors)
    alone = np.isfinite(vectors).sum(axis=1, keepdims=True) < 2
    return np.where(alone, np.nan, vectors - np.nanmean(vectors, axis=1, keepdims=True))


def average(values):
    return np.nanmean(values, axis=(0, 1))


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def present(values):
    return values[np.isfinite(values)]


def symmetric_mean(p, q):
    return average(p[..., :, None] * q[..., None, :] + q[..., :, None] * p[..., None, :]) / 2


def density(values, edges):
    return np.histogram(present(values), edges)[0] / present(values).size / np.diff(edges)


def binned_mean(where, values, edges):
    valid = np.isfinite(where + values)
    return stats.binned_statistic(where[valid], values[valid], "mean", edges).statistic


def shape(r):
    tensor = average(length(r) ** 2) * np.eye(3) - symmetric_mean(r, r)
    inertia = np.linalg.eigvalsh(tensor)[::-1]
    return {
        "R_s": average(length(r)),
        "inertia": inertia,
        "eta_1": inertia[0] / inertia[1],
        "eta_2": inertia[0] / inertia[2],
    }


def dynamics(t, r, u, a):
    radius = length(r)
    core = (radius < average(radius)) & np.isfinite(length(a))
    springs = [-np.polyfit(r[core][:, k], a[core][:, k], 1)[0] for k in range(3)]
    kinetic, potential = length(u) ** 2 / 2, (r * a).sum(axis=-1)
    within = [radius < cutoff * average(radius) for cutoff in (0.5, 1)]
    late = t >= (t[0] + t[-1]) / 2
    return {
        "K_axis": springs,
        "K": np.mean(springs),
        "kinetic_tensor": symmetric_mean(u, u) / 2,
        "kinetic_energy": average(kinetic),
        "potential_tensor": symmetric_mean(r, a),
        "potential_energy": average(potential),
        "pressure": -(2 * average(kinetic) + average(potential)) / 3,
        "kinetic_energy_within": [np.nanmean(kinetic[inside]) for inside in within],
        "potential_energy_within": [np.nanmean(potential[inside]) for inside in within],
        "stationarity_tensor": symmetric_mean(r, u),
        "angular_momentum": average(length(np.cross(r, u))),
        "drift": (average(kinetic[late]) - average(kinetic[~late])) / average(kinetic),
    }


def profiles(r, a):
    scaled = r / average(length(r))
    outward = (r * a).sum(axis=-1) / length(r)
    shares = density(length(scaled), RADII) * np.diff(RADII)
    return {
        "acceleration_profile": [
            binned_mean(scaled[..., k], a[..., k], POSITIONS) for k in range(3)
        ],
        "position_pdf": [density((scaled + 0 * a)[..., k], POSITIONS) for k in range(3)],
        "radial_acceleration": binned_mean(length(scaled), outward, RADII),
        "radial_density": shares / np.diff(4 / 3 * np.pi * RADII**3),
    }


def neighbours(x):
    nearest, closest, paired = [], [], []
    for frame in x:
        frame = frame[np.isfinite(length(frame))]
        if len(frame) > 1:
            distance = squareform(pdist(frame)) + np.diag([np.inf] * len(frame))
            sound = distance**-2
            nearest.extend(distance.min(axis=1))
            closest.append(distance.min())
            paired.extend(sound.max(axis=1) > 0.9 * sound.sum(axis=1))
    return {"d_nn": np.mean(nearest), "d_min": np.mean(closest), "paired_fraction": np.mean(paired)}


def laboratory(x, v, a, v_max, R_marker):
    speed, distance = length(v), present(length(x))
    values = {
        "samples": distance.size,
        "centre_kinetic_energy": np.nanmean(length(np.nanmean(v, axis=1)) ** 2) / 2,
        "polarisation": np.nanmean(length(np.nanmean(v / speed[..., None], axis=1))),
        "speed_pdf": density(speed / average(speed), SPEEDS),
        "capped_fraction": np.isclose(present(speed), v_max, 1e-6, 0).mean() if v_max else np.nan,
        "wall_fraction": (distance > 0.8 * R_marker).mean() if R_marker else np.nan,
    }
    for name, vectors in (("velocity", v), ("acceleration", a)):
        components = [present(vectors[..., k]) for k in range(3)]
        values[f"kurtosis_{name}"] = [stats.kurtosis(c) for c in components]
        values[f"m2_{name}"] = [np.var(c) for c in components]
        values[f"{name}_pdf"] = [density(stats.zscore(c), SCORES) for c in components]
    return values


def motion(t, x, v, a, track, centre):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        x = complete(x)
        v, a = complete(v + 0 * x), complete(a + 0 * x)
        r, u = relative(x, centre), relative(v, centre)
        return {**over_lags(t, x, v, track), **over_pairs(r, u), "K_by_speed": by_speed(r, v, a)}


def over_lags(t, x, v, track):
    step = np.diff(t).min()
    lags = [k for k in range(len(t)) if k < 64 or k % 2 ** (k.bit_length() - 6) == 0]
    products, squares = ({lag: [] for lag in lags} for _ in range(2))
    for first, slot in np.argwhere(np.isfinite(length(x))):
        for later in range(first, len(t)):
            is_on_time = np.isclose(t[later] - t[first], (later - first) * step)
            if (
                not is_on_time
                or np.isnan(x[later, slot, 0])
                or track[later, slot] != track[first, slot]
            ):
                break
            if later - first in squares:
                squares[later - first].append(length(x[later, slot] - x[first, slot]) ** 2)
                products[later - first].append(v[first, slot] * v[later, slot])
    product = np.array([np.nanmean(np.reshape(p, (-1, 3)), axis=0) for p in products.values()])
    return {
        "lag": step * np.array(lags),
        "velocity_autocorrelation": product / product[0],
        "mean_squared_displacement": [np.mean(values) for values in squares.values()],
    }


def over_pairs(r, u):
    i, j = np.triu_indices(r.shape[1], 1)
    distance, product = length(r[:, i] - r[:, j]) / average(length(r)), (u[:, i] * u[:, j]).sum(-1)
    any_pair = 0 * product + np.nanmean(product, axis=1, keepdims=True)
    return {
        name: binned_mean(distance, values, RADII) / average(length(u) ** 2)
        for name, values in (("pair_correlation", product), ("pair_correlation_shuffled", any_pair))
    }


def by_speed(r, v, a):
    core = (length(r) < average(length(r))) & np.isfinite(length(a))
    speed, springs = length(v) / average(length(v)), []
    for low, high in pairwise(SPEEDS):
        among = core & (speed >= low) & (speed < high)
        slopes = (np.polyfit(r[among][:, k], a[among][:, k], 1)[0] for k in range(3))
        springs.append(-np.mean([*slopes]) if among.sum() >= 10 else np.nan)
    return springs
