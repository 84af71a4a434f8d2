"""A seeded recording of a plant, and the Kalman filter that is told which sensors lie in it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from medianmesh_core.config.load import setup_from


@dataclass
class Recording:
    x: np.ndarray
    u: np.ndarray
    y: np.ndarray  # a column per sensor, bank after bank

    def error_of(self, estimates):
        """The RMS length of the error over the second half, for K × n or K × agents × n."""
        truth = self.x if estimates.ndim == 2 else self.x[:, None]
        return np.sqrt(((estimates - truth)[len(self.x) // 2 :] ** 2).sum(axis=-1).mean())


def tripled(path, dt=0.01, **plant):
    """The config of an .npz model with every sensor three times: y1, y2, y3 copy the first."""
    with np.load(path) as model:
        plant |= {"A": model["A"], "B": model["B"], "C": np.repeat(model["C"], 3, axis=0)}
        own_dt = float(model["dt"])
    return {"plant": plant | {"dt": own_dt or dt, "time": "discrete" if own_dt else "continuous"}}


def _model(config):
    setup = setup_from(config)
    banks = setup.banks.values()
    C, noise = np.vstack([b.C for b in banks]), np.concatenate([b.noise for b in banks])
    return setup.plant, C, noise


def record(config, samples, attacked, *, bias=1e3, seed=0):
    """The sensors at the indices `attacked` gain `bias` a quarter of the way in.

    An unstable plant is held by state feedback, through its recorded input.
    """
    plant, C, noise = _model(config)
    (n, m), A, B, rng = plant.B.shape, plant.A, plant.B, np.random.default_rng(seed)
    feedback = np.zeros((m, n))
    if np.abs(np.linalg.eigvals(A)).max() > 1 + 1e-6:
        P = solve_discrete_are(A, B, np.eye(n), np.eye(m))
        feedback = -np.linalg.solve(np.eye(m) + B.T @ P @ B, B.T @ P @ A)
    x = [rng.uniform(-1, 1, n) * plant.initial_error]
    while len(x) < samples:
        x.append(A @ x[-1] + B @ (feedback @ x[-1]) + rng.normal(size=n) * plant.process_noise)
    x = np.array(x)
    y = x @ C.T + rng.normal(size=(samples, len(C))) * noise
    y[samples // 4 :, list(attacked)] += bias
    return Recording(x, x @ feedback.T, y)


def informed_kalman(config, y, u, ignored):
    """K × n estimates of the time-varying filter on every sensor but those at `ignored`."""
    plant, C, noise = _model(config)
    C, noise, y = (np.delete(array, list(ignored), axis=0) for array in (C, noise, y.T))
    A, Q, R = plant.A, np.diag(plant.process_noise**2), np.diag(noise**2)
    x, P, estimates = np.zeros(len(A)), np.diag(plant.initial_error**2), []
    for reading, held in zip(y.T, u, strict=True):
        K = np.linalg.solve(C @ P @ C.T + R, C @ P).T
        x = x + K @ (reading - C @ x)
        P = P - K @ (C @ P)
        P = P - (P @ C.T - K @ R) @ K.T  # Joseph's form, without an n³ product
        estimates.append(x)
        x, P = A @ x + plant.B @ held, A @ (P + P.T) @ A.T / 2 + Q
    return np.array(estimates)
