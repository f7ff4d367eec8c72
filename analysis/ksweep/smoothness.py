"""A linear fit in which the data choose how much structure each of two spectra may have.

Each spectrum is a constant plus a Gaussian process. Its amplitude and correlation length are
weighed by their marginal likelihood, and the result is the average over them.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np

from analysis.tables import Floats

_AMPLITUDES_CM2_EV = (0.0, 3e9, 1e10, 3e10, 1e11, 3e11, 1e12, 3e12)
_LENGTHS_EV = (0.025, 0.05, 0.1, 0.2)
_LOG_ODDS_FOR_FLAT = 2.0
"""Against each of the seven amplitudes, so that a spectrum is as likely flat as not."""
_LOG_ODDS_TO_SHOW = 3.0
"""What structure must win by beyond that to be the best choice: noise shall not draw peaks."""
_DRAWS = 24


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

    def choices(self) -> tuple[Roughness, list[tuple[Roughness, float]]]:
        """Return the best choice, and a fair sample of all with their probabilities."""
        count = self._plain.shape[1]
        q = np.linalg.qr(np.vstack([self._plain, np.eye(count)]))[0]
        rest = np.pad(np.column_stack([self._structure, self._data]), ((0, count), (0, 0)))
        rest = np.linalg.qr(rest - q @ (q.T @ rest))[1]
        pairs = np.array(list(product(_AMPLITUDES_CM2_EV, repeat=2)))
        flat_sides = (pairs == 0).sum(axis=1)
        choices, scores = [], []
        for length_ev, modes in self._modes.items():
            design = rest[:, :-1] @ np.kron(np.eye(2), modes)
            scale = np.repeat(pairs, modes.shape[1], axis=1)
            normal = design.T @ design * scale[:, :, None] * scale[:, None] + np.eye(scale.shape[1])
            pull = design.T @ rest[:, -1] * scale
            explained = (pull * np.linalg.solve(normal, pull[..., None])[..., 0]).sum(axis=1)
            score = (explained - np.linalg.slogdet(normal)[1]) / 2
            scores.append(score + _LOG_ODDS_FOR_FLAT * flat_sides)
            choices += [Roughness(float(front), float(back), length_ev) for front, back in pairs]
        best = choices[np.argmax(np.array(scores) + _LOG_ODDS_TO_SHOW * flat_sides)]
        # The likeliest few would leave out large structure that the data cannot see, and the
        # error bars need just that. So take even steps through the probability, by amplitude.
        order = np.argsort([c.front_cm2_ev + c.back_cm2_ev for c in choices], kind="stable")
        below = np.cumsum(np.exp(np.concatenate(scores) - np.max(scores))[order])
        drawn = order[np.searchsorted(below, (np.arange(_DRAWS) + 0.5) / _DRAWS * below[-1])]
        counts = Counter(Roughness() if choices[i].flat else choices[i] for i in drawn)
        return best, [(choice, count / _DRAWS) for choice, count in counts.items()]
