"""Fits of a uniform line, I = I0·(e^(−γz) − Γ·e^(−γ(2L−z))), at all frequencies together.

Both kinds of data, amplitudes (CASM-FD) and complex currents (CSM-TD), take the same course: a
search over the wave's speed finds the promising valleys, and one solver descends them all.
A parameter vector starts with the loss αL and the slowness β/k.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emcflow.physics.constants import Bools, Complexes, Floats, Ints
from emcflow.physics.harness.solver import solve_together
from emcflow.physics.harness.waves import on_line

SLOWEST = 2.0  # β/k of a wire buried in a dielectric of relative permittivity 4
LOSSIEST = 3.0  # nepers over the scanned length
WORST_MISFIT = 0.1  # beyond this, the current is not that of one line
_ANY_SLOWNESS = 0.15
_VALLEYS = 3
_CHUNK = 500  # frequencies at a time: the arrays stay in the processor's cache


@dataclass(frozen=True)
class LineFit:
    """The best line at each frequency."""

    gamma: Complexes
    current: Complexes
    """At the probe positions, shaped (frequencies, positions)."""
    measured: Complexes
    """The measured current; with the line's phase, where only amplitudes were measured."""
    slowness_spread: float
    """How well β/k is known from all frequencies together: one standard deviation."""

    @property
    def misfit(self) -> Floats:
        """RMS of measured minus fitted, over the RMS of measured."""
        return (_rms(np.abs(self.measured - self.current)) / _rms(np.abs(self.measured)))[:, 0]

    def with_end_effects(self, at_m: Floats) -> Complexes:
        """The line's current, plus the share of the remainder that is not noise.

        A real wire's current leaves the line's near the bends, where it radiates. The remainder
        in the middle shows the noise, and that at the two ends shows how far to believe it.
        A harness under a quarter of a wavelength keeps the plain line: there, noise is amplified.
        """
        length = np.ptp(at_m)
        middle = np.abs(at_m - at_m[0] - length / 2) < 0.38 * length
        if middle.sum() < 8 or middle[1] or middle[-2]:
            return self.current
        remainder = self.measured - self.current
        noise, ends = (_rms(np.abs(remainder[:, part])) for part in (middle, [0, 1, -2, -1]))
        share = np.clip(1 - 2 * (noise / ends) ** 2, 0, 1)
        long = self.gamma.imag[:, None] * length > math.pi / 2
        return self.current + remainder * share * long


class _Data(Protocol):
    """Measurements scaled to an RMS of 1, against place x from 0 to 1 and phase length kL."""

    x: Floats
    lower: Floats
    upper: Floats
    freedom: int
    """Measured numbers less parameters, at each frequency."""
    structure: Floats
    """The sum of squares that is left when the data show no wave."""

    def guess(self, slowness: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Parameters and a cost from a linear fit, for each of (rows, candidates) of slowness."""

    def residuals(self, parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """As the solver takes them."""

    def current(self, parameters: Floats) -> Complexes:
        """The line's current at the probe positions."""


class _Amplitudes:
    """Parameters: αL, β/k, |I0|, |Γ|, and the phase of the standing wave at mid-length."""

    lower = np.array([0.0, 1.0, 0.0, 0.0, -np.inf])
    upper = np.array([LOSSIEST, SLOWEST, np.inf, 1.0, np.inf])

    def __init__(self, x: Floats, phase_length: Floats, amplitude: Floats) -> None:
        self.x, self.phase_length, self.amplitude = x, phase_length, amplitude
        self.freedom = len(x) - 5
        self.structure = len(x) * amplitude.var(axis=1)

    def guess(self, slowness: Floats, rows: Ints) -> tuple[Floats, Floats]:
        # Without loss, |I|² = mean + a·cos + b·sin, which is linear.
        angle = (slowness * self.phase_length[rows, None])[..., None] * (2 * self.x - 1)
        basis = np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=2)
        power = self.amplitude[rows, None, :, None] ** 2
        moments = basis @ power
        gram = basis @ basis.swapaxes(2, 3) + 1e-9 * np.eye(3)
        solution = np.linalg.solve(gram, moments)
        mean, a, b = np.moveaxis(solution[..., 0], 2, 0)
        ripple = np.hypot(a, b)
        crest = np.sqrt(np.maximum(mean + ripple, 1e-6))
        trough = np.maximum(np.sqrt(np.maximum(mean - ripple, 0)), 0.03 * crest)
        reflection = (crest - trough) / (crest + trough)
        parameters = [0 * mean, slowness, (crest + trough) / 2, reflection, np.arctan2(b, -a)]
        return np.stack(parameters, axis=2), -(solution * moments).sum(axis=(2, 3))

    def residuals(self, parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        loss, slowness, size, reflection, phase = parameters.T[..., None]
        turn = self.phase_length[rows, None] * (2 * self.x - 1)
        angle = phase + slowness * turn
        cosine, decay = np.cos(angle), np.exp(-loss * self.x)
        return_decay = np.exp(-2 * loss * (1 - self.x))
        echo = reflection * return_decay
        standing = np.sqrt(np.maximum(1 + echo * (echo - 2 * cosine), 1e-12))
        model = size * decay * standing
        slope = size * decay / standing
        by_echo, by_angle = slope * (echo - cosine), slope * echo * np.sin(angle)
        by_loss = -self.x * model - 2 * (1 - self.x) * echo * by_echo
        derivatives = [by_loss, by_angle * turn, decay * standing, by_echo * return_decay, by_angle]
        return model - self.amplitude[rows], np.stack(derivatives, axis=1)

    def current(self, parameters: Floats) -> Complexes:
        loss, slowness, size, reflection, phase = parameters.T[..., None]
        turn = slowness * self.phase_length[:, None]
        echo = np.exp(-2 * loss * (1 - self.x) + 1j * (phase + turn * (2 * self.x - 1)))
        return np.asarray(size * np.exp(-(loss + 1j * turn) * self.x) * (1 - reflection * echo))


class _Phasors:
    """Parameters: αL and β/k. The two waves' amplitudes follow from them by a linear fit."""

    lower = np.array([0.0, 1.0])
    upper = np.array([LOSSIEST, SLOWEST])

    def __init__(self, x: Floats, phase_length: Floats, current: Complexes) -> None:
        self.x, self.phase_length, self.measured = x, phase_length, current
        self.freedom = 2 * len(x) - 6
        self.structure = np.full(len(current), float(len(x)))

    def _left_over(self, parameters: Floats, rows: Ints) -> Floats:
        gamma = parameters[:, 0] + 1j * parameters[:, 1] * self.phase_length[rows]
        difference = on_line(gamma, self.x, self.measured[rows], self.x) - self.measured[rows]
        return np.hstack([difference.real, difference.imag])

    def guess(self, slowness: Floats, rows: Ints) -> tuple[Floats, Floats]:
        parameters = np.stack([0 * slowness, slowness], axis=2)
        left = self._left_over(parameters.reshape(-1, 2), np.repeat(rows, slowness.shape[1]))
        return parameters, (left**2).sum(axis=1).reshape(slowness.shape)

    def residuals(self, parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        left = self._left_over(parameters, rows)
        nudged = [self._left_over(parameters + nudge, rows) for nudge in 1e-6 * np.eye(2)]
        return left, (np.stack(nudged, axis=1) - left[:, None]) / 1e-6

    def current(self, parameters: Floats) -> Complexes:
        gamma = parameters[:, 0] + 1j * parameters[:, 1] * self.phase_length
        return on_line(gamma, self.x, self.measured, self.x)


def fit_amplitudes(
    k: Floats, at_m: Floats, amplitude: Floats, *, pool: bool = True, is_noise: Bools | None = None
) -> LineFit:
    """Retrieve the phase from amplitudes shaped (frequencies, positions): CASM-FD.

    The source is at the low end of `at_m`, which rises: |Γ| ≤ 1, α ≥ 0 and k ≤ β ≤ 2k.
    With `pool`, a frequency whose data say little about γ leans on those that say much. None
    leans on one that `is_noise`, whose ripple is chance.
    """
    scale = _rms(amplitude)
    length = float(np.ptp(at_m))
    data = _Amplitudes((at_m - at_m[0]) / length, k * length, amplitude / scale)
    gamma, current, spread = _fit(data, k * length, pool, is_noise)
    measured = amplitude * np.exp(1j * np.angle(current))
    return LineFit(gamma / length, current * scale, measured, spread)


def fit_phasors(k: Floats, at_m: Floats, current: Complexes) -> LineFit:
    """Fit complex currents shaped (frequencies, positions): CSM-TD. Either end may be a source."""
    scale = _rms(np.abs(current))
    length = float(np.ptp(at_m))
    data = _Phasors((at_m - at_m[0]) / length, k * length, current / scale)
    gamma, fitted, spread = _fit(data, k * length, pool=True)
    return LineFit(gamma / length, fitted * scale, current, spread)


def loss_spread(phase_length: Floats) -> Floats:
    """The loss αL that is usual for a harness of kL, as one standard deviation."""
    return 0.01 + 0.02 * phase_length


def _rms(amplitude: Floats) -> Floats:
    return np.asarray(np.sqrt((amplitude**2).mean(axis=1, keepdims=True)).clip(min=1e-150))


def _chunks(count: int) -> Iterator[Ints]:
    return iter(np.array_split(np.arange(count), math.ceil(count / _CHUNK)))


def _fit(
    data: _Data, phase_length: Floats, pool: bool, is_noise: Bools | None = None
) -> tuple[Complexes, Complexes, float]:
    """γL, the current, and the spread of β/k."""
    found = [_search(data, phase_length[rows], rows) for rows in _chunks(len(phase_length))]
    parameters, cost = (np.concatenate(part) for part in zip(*found, strict=True))
    spread = _ANY_SLOWNESS
    if pool:
        # Sampled this finely, a standing wave has no alias between the bounds of β.
        unique = (1 + SLOWEST) * phase_length * np.median(np.diff(data.x)) < math.pi
        telling = unique & (phase_length > math.pi) & (cost < 0.1 * data.structure)
        if is_noise is not None:
            telling &= ~is_noise
        slowness, spread = _common_slowness(parameters[:, 1], telling)
        scatter = np.sqrt(cost / max(data.freedom, 1) + 1e-12)
        widths = np.stack(np.broadcast_arrays(loss_spread(phase_length), spread), axis=1)
        pull = scatter[:, None] / widths
        for rows in _chunks(len(phase_length)):
            parameters[rows] = _refit(data, rows, parameters[rows], slowness, pull[rows])
    gamma = parameters[:, 0] + 1j * parameters[:, 1] * phase_length
    return gamma, data.current(parameters), spread


def _search(data: _Data, phase_length: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """The least-squares solution, from the deepest few valleys over the slowness."""
    steps = max(_VALLEYS, math.ceil(1.5 * (SLOWEST - 1) * phase_length.max()) + 1)
    grid = np.broadcast_to(np.linspace(1, SLOWEST, steps), (len(rows), steps))
    guesses, depth = data.guess(grid, rows)
    walls = np.pad(depth, ((0, 0), (1, 1)), constant_values=np.inf)
    valley = (depth <= walls[:, :-2]) & (depth <= walls[:, 2:])
    chosen = np.lexsort((depth, ~valley), axis=1)[:, :_VALLEYS]
    starts = np.take_along_axis(guesses, chosen[..., None], axis=1)
    # On a short harness, a slow and lossy wave makes a valley that the lossless search misses.
    lossy = data.guess(np.full((len(rows), 1), 1.4), rows)[0]
    lossy[..., 0] = 1.0
    starts = np.concatenate([starts, lossy], axis=1)
    owner = np.repeat(rows, starts.shape[1])
    solved = solve_together(
        lambda parameters, problems: data.residuals(parameters, owner[problems]),
        starts.reshape(len(owner), -1),
        data.lower,
        data.upper,
    )
    return _best_of(*solved, starts.shape[1])


def _common_slowness(slowness: Floats, telling: Bools) -> tuple[float, float]:
    """The harness's slowness and its spread; with nothing to go by, nearly that of light."""
    if telling.sum() < 3:
        return 1.0, _ANY_SLOWNESS
    centre = float(np.median(slowness[telling]))
    return centre, max(0.02, 1.48 * float(np.median(np.abs(slowness[telling] - centre))))


def _refit(data: _Data, rows: Ints, free: Floats, slowness: float, pull: Floats) -> Floats:
    """Solve again with two more residuals, which draw the loss to 0 and β/k to `slowness`."""
    common = data.guess(np.full((len(rows), 1), slowness), rows)[0][:, 0]
    selector = np.eye(free.shape[1], 2)

    def residuals(parameters: Floats, problems: Ints) -> tuple[Floats, Floats]:
        left, derivative = data.residuals(parameters, rows[problems // 2])
        weight = pull[problems // 2]
        left = np.hstack([left, weight * (parameters[:, :2] - [0.0, slowness])])
        return left, np.concatenate([derivative, selector * weight[:, None, :]], axis=2)

    starts = np.stack([free, common], axis=1).reshape(2 * len(rows), -1)
    return _best_of(*solve_together(residuals, starts, data.lower, data.upper), 2)[0]


def _best_of(parameters: Floats, cost: Floats, starts: int) -> tuple[Floats, Floats]:
    winners = np.arange(0, len(cost), starts) + cost.reshape(-1, starts).argmin(axis=1)
    return parameters[winners], cost[winners]
