"""The partial observer: what one bank's own sensors say about the coordinates that they see."""

import numpy as np

from medianmesh_agent.dynamics import HUGE, is_sane, leap
from medianmesh_core.arrays import Array
from medianmesh_core.blueprint import Observer

# A reading is cut off here. That keeps its sign, which is all that a vote uses of it.
_READING_LIMIT = HUGE * 1e-20
# The Riccati recursion costs o³ a sample. Larger observers keep their steady gain throughout.
_TRACKED_UP_TO = 64
_STEADY_WITHIN = 0.1


class PartialObserver:
    def __init__(self, design: Observer, V: Array) -> None:
        self._design = design
        self._T = design.T @ V  # ξ = T x, and the network's estimate is of w = V⁻¹ x
        n = len(V)
        o = len(design.F)
        self._M = np.zeros((n, o))
        self._M[list(design.votes)] = design.M
        # In steady state, one product takes (ξ, u before, y, u) to the next (ξ, z, stir, surprise).
        p, m = design.D.shape
        predict = np.hstack([design.F, design.G, np.zeros((o, p + m))])
        innovate = np.hstack([np.zeros((p, o + m)), np.eye(p), -design.D]) - design.H @ predict
        correct = design.K @ innovate
        update = predict + correct
        prior = design.F @ design.P @ design.F.T + design.Q
        self._usual = np.sqrt((design.H @ prior * design.H).sum(axis=1) + design.R)
        blocks = update, self._M @ update, self._M @ correct, innovate / self._usual[:, None]
        self._steady_update = np.vstack(blocks)
        self._parts = slice(o), slice(o, o + n), slice(o + n, -p), slice(-p, None)
        self._xi = np.zeros(o)
        self._prior = self._xi
        self._P: Array | None = None  # the error covariance, while it is not the steady one
        self.z = np.zeros(n)  # zero where the bank has no vote
        self.stir = np.zeros(n)  # how far the last reading moved z
        self.surprise = np.ones(p)  # the last innovation, in its own standard deviations
        self.sigma = self._deviation(design.P)
        self._track(design.P0)

    def reseed(self, x: Array, doubt: Array) -> None:
        """Start again from the network's estimate, which may be off by `doubt`."""
        T = self._T
        self._xi = T @ x
        self.z = self._M @ self._xi
        self._track(self._design.P + (T * doubt**2) @ T.T)

    def skip(self, u: Array, steps: int) -> None:
        """Predict across samples that brought no reading, with the input held."""
        design = self._design
        F, drive = leap(design.F, design.G @ u, steps)
        self._xi = F @ self._xi + drive
        P = design.P if self._P is None else self._P
        with np.errstate(all="ignore"):
            self._track(F @ P @ F.T + steps * design.Q)

    def update(self, u_before: Array | None, u: Array, y: Array | None) -> bool:
        """Predict (unless this is the first sample) and correct. False if a reading is lacking."""
        self._prior = self._xi
        if self._P is None and u_before is not None and y is not None and is_sane(y):
            stacked = self._steady_update.dot(np.concatenate((self._xi, u_before, y, u)))
            xi, z, stir, surprise = self._parts
            self._xi, self.z = stacked[xi], stacked[z]
            self.stir, self.surprise = stacked[stir], stacked[surprise]
            return True
        return self._update_in_full(u_before, u, y)

    def _update_in_full(self, u_before: Array | None, u: Array, y: Array | None) -> bool:
        design = self._design
        xi, P = self._xi, design.P if self._P is None else self._P
        tracked = len(xi) <= _TRACKED_UP_TO
        if u_before is not None:
            xi = design.F @ xi + design.G @ u_before
            P = design.F @ P @ design.F.T + design.Q if tracked else P
        present = np.zeros(len(design.R), bool) if y is None else np.isfinite(y)
        correction = np.zeros(len(xi))
        if y is not None and present.any():
            H, R, K = design.H[present], design.R[present], design.K[:, present]
            if tracked:
                K, P = self._kalman(P, H, R, K)
            reading = y[present].clip(-_READING_LIMIT, _READING_LIMIT)
            innovation = reading - H @ xi - design.D[present] @ u
            correction, self.surprise = K @ innovation, innovation / self._usual[present]
        self._xi = xi + correction
        self.z, self.stir = self._M @ self._xi, self._M @ correction
        self._track(P)
        return bool(present.all())

    def explains_worse_than(self, x: Array, u_before: Array, u: Array, y: Array) -> bool:
        """Whether the sensors sit much nearer to the network's estimate than to this observer's."""
        design = self._design
        if not is_sane(y):
            return False
        seen = y - design.D @ u
        own = seen - design.H @ (design.F @ self._prior + design.G @ u_before)
        network = seen - design.H @ (self._T @ x)
        return bool(4 * (network**2 / design.R).sum() < (own**2 / design.R).sum())

    def _kalman(self, P: Array, H: Array, R: Array, K: Array) -> tuple[Array, Array]:
        if self._design.kalman:
            # K = P Hᵀ (H P Hᵀ + R)⁻¹, by least squares: twin sensors and a wide P make it singular.
            scale = 1 / np.sqrt(np.abs(np.einsum("ij,jk,ik->i", H, P, H)) + R)[:, None]
            S = scale * (H @ P @ H.T + np.diag(R)) * scale.T
            gain = scale * (H @ P)
            K = (scale * (gain if len(R) == 1 else np.linalg.lstsq(S, gain)[0])).T
        # Joseph's form holds for any gain, and keeps P positive.
        keep = np.eye(len(P)) - K @ H
        return K, keep @ P @ keep.T + (K * R) @ K.T

    def _track(self, P: Array | None) -> None:
        steady = self._design.P
        if P is not None and not np.abs(P).max(initial=0.0) < HUGE:
            P = self._design.P0
        if P is not None and (
            len(P) > _TRACKED_UP_TO
            or (
                np.abs(P.diagonal() - steady.diagonal()) <= _STEADY_WITHIN * steady.diagonal()
            ).all()
        ):
            P = None
        self._P = P
        self.sigma = self._deviation(steady if P is None else P)

    def _deviation(self, P: Array) -> Array:
        return np.asarray(np.sqrt(np.abs(((self._M @ P) * self._M).sum(axis=1))))
