"""A linear fit in which the data choose how much structure each of two spectra may have.

Each spectrum is a constant plus a Gaussian process. Its amplitude and correlation length are
those with the highest marginal likelihood (MacKay, Neural Computation 4, 415, 1992).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from analysis.tables import Floats

_AMPLITUDES_CM2_EV = (0.0, 3e9, 1e10, 3e10, 1e11, 3e11, 1e12, 3e12)
_LENGTHS_EV = (0.025, 0.05, 0.1, 0.2)
_LOG_ODDS_FOR_FLAT = 5.0
"""Against each single choice of structure, of which there are many."""


@dataclass(frozen=True)
class Roughness:
    front_cm2_ev: float = 0.0
    back_cm2_ev: float = 0.0
    length_ev: float = _LENGTHS_EV[0]

    @property
    def flat(self) -> bool:
        return not (self.front_cm2_ev or self.back_cm2_ev)


@dataclass(frozen=True)
class Solution:
    """Parameters are the plain ones, then the structure at the front and at the back knots."""

    mean: Floats
    spread: Floats
    """Times its transpose, the covariance."""
    gain: Floats
    """The change of the parameters with each datum."""
    surprise: float
    """-2 ln of the marginal likelihood."""


class LinearProblem:
    """data = plain z + structure s + unit noise, where each z is a priori 0 +- 1."""

    def __init__(self, data: Floats, plain: Floats, structure: Floats, knots_ev: Floats) -> None:
        self._data, self._plain, self._structure = data, plain, structure
        self._modes = {}
        for length_ev in _LENGTHS_EV:
            apart = np.subtract.outer(knots_ev, knots_ev) / length_ev
            power, shapes = np.linalg.eigh(np.exp(-(apart**2) / 2))
            matters = power > 1e-9 * power[-1]
            self._modes[length_ev] = shapes[:, matters] * np.sqrt(power[matters])

    def _factor(self, roughness: Roughness) -> Floats:
        amplitudes = np.diag([roughness.front_cm2_ev, roughness.back_cm2_ev])
        return np.kron(amplitudes, self._modes[roughness.length_ev])

    def solve(self, roughness: Roughness) -> Solution:
        factor = self._factor(roughness)
        design = np.hstack([self._plain, self._structure @ factor])
        # QR, since the normal equations would square a condition number of about 1e7.
        q, r = np.linalg.qr(np.vstack([design, np.eye(design.shape[1])]))
        root, plain = np.linalg.inv(r), self._plain.shape[1]
        spread = np.vstack([root[:plain], factor @ root[plain:]])
        gain = spread @ q[: len(design)].T
        explained = q[: len(design)].T @ self._data
        misfit = self._data @ self._data - explained @ explained
        surprise = float(misfit + 2 * np.log(np.abs(np.diag(r))).sum())
        return Solution(gain @ self._data, spread, gain, surprise)

    def ranked(self) -> list[tuple[Roughness, float]]:
        """Return the plausible choices with their probabilities, the best first."""
        count = self._plain.shape[1]
        q = np.linalg.qr(np.vstack([self._plain, np.eye(count)]))[0]
        rest = np.pad(np.column_stack([self._structure, self._data]), ((0, count), (0, 0)))
        rest = np.linalg.qr(rest - q @ (q.T @ rest))[1]
        pairs = np.array(list(product(_AMPLITUDES_CM2_EV, repeat=2)))
        choices, scores = [], []
        for length_ev, modes in self._modes.items():
            design = rest[:, :-1] @ np.kron(np.eye(2), modes)
            scale = np.repeat(pairs, modes.shape[1], axis=1)
            normal = design.T @ design * scale[:, :, None] * scale[:, None] + np.eye(scale.shape[1])
            pull = design.T @ rest[:, -1] * scale
            explained = (pull * np.linalg.solve(normal, pull[..., None])[..., 0]).sum(axis=1)
            score = (explained - np.linalg.slogdet(normal)[1]) / 2
            scores.append(score + _LOG_ODDS_FOR_FLAT * (pairs == 0).sum(axis=1))
            choices += [Roughness(float(front), float(back), length_ev) for front, back in pairs]
        odds = np.exp(np.concatenate(scores) - np.max(scores))
        best = [index for index in np.argsort(-odds, kind="stable")[:12] if odds[index] > 1e-3]
        return [(choices[index], float(odds[index] / odds[best].sum())) for index in best]
