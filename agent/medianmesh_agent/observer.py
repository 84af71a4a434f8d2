"""The partial observer: what one bank's own sensors say about the coordinates that they see."""

import numpy as np

from medianmesh_agent.dynamics import HUGE, is_sane, leap
from medianmesh_core.arrays import Array
from medianmesh_core.blueprint import Observer
from medianmesh_core.covariance import deviation

# A reading is cut off here. That keeps its sign, which is all that a vote uses of it.
_READING_LIMIT = HUGE * 1e-20
# The Riccati recursion costs o³ a sample. Larger observers keep their steady gain throughout.
_TRACKED_UP_TO = 64
_STEADY_WITHIN = 0.1
_ROUNDING, _WIDE = 1e-14, 1e6  # of P, whose steady entries are about 1
# A vote is learnt once its deviation is this share of the first, or the steady one is this of it.
_LEARNT = 0.1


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
        self._identity, self._steady_variances = np.eye(o), design.P.diagonal().tolist()
        self._steady_sigma = deviation(self._M, design.P)
        self._learnt = np.maximum(
            _LEARNT * deviation(self._M, design.P0), self._steady_sigma / _LEARNT
        )
        self._track(design.P0)

    @property
    def sigma(self) -> Array:
        """The standard deviation of z's error."""
        return self._steady_sigma if self._P is None else deviation(self._M, self._P)

    @property
    def learning(self) -> bool:
        """Whether half of its votes are still about as uncertain as the first estimate was."""
        unsure = 0 if self._P is None else np.count_nonzero(self.sigma > self._learnt)
        return bool(2 * unsure >= max(len(self._design.votes), 1))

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

    def update(self, u_before: Array | None, u: Array, y: Array | None) -> None:
        """Predict (unless this is the first sample) and correct."""
        self._prior = self._xi
        if self._P is None and u_before is not None and y is not None and is_sane(y):
            stacked = self._steady_update.dot(np.concatenate((self._xi, u_before, y, u)))
            xi, z, stir, surprise = self._parts
            self._xi, self.z = stacked[xi], stacked[z]
            self.stir, self.surprise = stacked[stir], stacked[surprise]
        else:
            self._update_in_full(u_before, u, y)

    def _update_in_full(self, u_before: Array | None, u: Array, y: Array | None) -> None:
        design = self._design
        xi, P = self._xi, design.P if self._P is None else self._P
        tracked = len(xi) <= _TRACKED_UP_TO
        if u_before is not None:
            xi = design.F.dot(xi) + design.G.dot(u_before)
            P = design.F.dot(P).dot(design.F.T) + design.Q if tracked else P
        H, D, R, K, usual = design.H, design.D, design.R, design.K, self._usual
        if y is not None and not is_sane(y):
            present = np.isfinite(y)
            y = y[present].clip(-_READING_LIMIT, _READING_LIMIT)
            H, D, R, K, usual = H[present], D[present], R[present], K[:, present], usual[present]
        if y is not None and len(y):
            if tracked:
                K, P = self._kalman(P, H, R, K)
            innovation = y - H.dot(xi) - D.dot(u)
            correction, self.surprise = K.dot(innovation), innovation / usual
        else:
            correction = np.zeros(len(xi))
        self._xi = xi + correction
        self.z, self.stir = self._M.dot(self._xi), self._M.dot(correction)
        self._track(P)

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
            K = _kalman_gain(P, H, R)
        # Joseph's form holds for any gain. It keeps P positive but for rounding, which counts when
        # the first error is many decades above the noise.
        keep, widest = self._identity - K.dot(H), max(P.diagonal().tolist(), default=0.0)
        P = keep.dot(P).dot(keep.T) + (K * R).dot(K.T)
        return K, P + _ROUNDING * widest * self._identity if widest > _WIDE else P

    def _track(self, P: Array) -> None:
        self._P = None
        if len(P) > _TRACKED_UP_TO:
            return
        if not is_sane(P.diagonal()):
            P = self._design.P0
        variances = zip(P.diagonal().tolist(), self._steady_variances, strict=True)
        if any(abs(now - steady) > _STEADY_WITHIN * steady for now, steady in variances):
            self._P = P


def _kalman_gain(P: Array, H: Array, R: Array) -> Array:
    """K = P Hᵀ (H P Hᵀ + R)⁻¹"""
    HP = H.dot(P)
    HPH = HP.dot(H.T)
    if len(R) == 1:
        return np.asarray(HP.T / (abs(HPH.item()) + R.item()))
    # By least squares: twin sensors and a wide P make it singular.
    scale = 1 / np.sqrt(np.abs(HPH.diagonal()) + R)[:, None]
    S = scale * (HPH + np.diag(R)) * scale.T
    return np.asarray(scale * np.linalg.lstsq(S, scale * HP)[0]).T
