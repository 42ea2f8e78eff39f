"""One receiver's channel, with its uncertainty, learnt from amplitudes as they arrive."""

import numpy as np

from irs_testbed.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.likelihood import Line, Noise, doubt
from irs_testbed.estimation.posterior import Fields, solve
from irs_testbed.estimation.prior import Prior

_STEP = 0.6  # how far a stand-in moves towards its new value; whole steps can oscillate
_ANCHOR_PRECISION = 300.0  # per radian
_NOISE_GUESS = 0.003  # of the power that the groups add to a random pattern
_JITTER_GUESS = 1e-5


class ChannelModel:
    """Expectation propagation with a linear stand-in for each reading.

    A stand-in is the line that best predicts the amplitude from all the *other* readings. While
    they leave its phase open the line is shallow and noisy, so no phase is decided too soon.
    Amplitudes should be scaled to about 1.
    """

    def __init__(
        self,
        beams: Beams,
        rows: np.ndarray,
        amplitudes: Floats,
        rng: np.random.Generator,
        start: Complexes | None = None,
    ) -> None:
        """Begin from `start`, a guess of the coefficients, or else from one strong reading."""
        self.rows, self.amplitudes = rows, amplitudes
        direct, scattered = split_power(amplitudes)
        if start is not None:
            direct = squared(start[0])
            scattered = max(squared(start[1:]).sum(), 1e-3 * scattered)
        self.prior = Prior.flat(beams, max(direct, scattered / 4), scattered / beams.n_groups)
        guess = np.array([_NOISE_GUESS * scattered, min(_JITTER_GUESS, _NOISE_GUESS * scattered)])
        self.noise = Noise(guess, guess)
        if start is None:
            # Any one reading's phase may be called zero. A little tilt in the others lets real
            # rows find a complex channel.
            field = 0.02 * complex_normal(rng, len(rows))
            anchor = np.argsort(amplitudes)[-1 - rng.integers(1 + len(rows) // 8)]
            field[anchor] = 1
            self._slopes = field / np.sqrt(scattered / 2)
            self._targets = np.abs(self._slopes) * amplitudes
            self._anchor = rows[anchor] / amplitudes[anchor]
        else:
            field = times(rows, start) + 1e-30
            miss = amplitudes - np.abs(field)
            variance = 4 * np.median(miss**2) + guess[0]
            self.noise = Noise(np.array([variance / 2, guess[1]]), guess)
            self._slopes = field / np.abs(field) / np.sqrt(variance + doubt(miss, variance))
            self._targets = np.abs(self._slopes) * amplitudes
            self._move_anchor(field, doubt(miss, variance))
        self._solve()

    @property
    def mean(self) -> Complexes:
        return self.posterior.mean

    def add(self, rows: np.ndarray, amplitudes: Floats) -> None:
        fields = self.posterior.fields(rows)
        slopes, targets = self._stand_ins(fields, Line.through(fields), amplitudes)
        self.rows = np.vstack([self.rows, rows])
        self.amplitudes = np.append(self.amplitudes, amplitudes)
        self._slopes = np.append(self._slopes, slopes)
        self._targets = np.append(self._targets, targets)
        self._solve()

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        """Improve the stand-ins, the noise and the prior together.

        Stops early once a step moves the fields by less than `tolerance` of their uncertainty.
        """
        for _ in range(steps):
            fields = self.posterior.fields()
            others = self._left_out(fields)
            line = Line.through(others)
            slopes, targets = self._stand_ins(others, line, self.amplitudes)
            self._slopes += _STEP * (slopes - self._slopes)
            self._targets += _STEP * (targets - self._targets)
            miss, variance = self._surprises(line, self.amplitudes)
            self._move_anchor(fields.mean, doubt(miss, variance))
            self.noise = self.noise.learn(line.amplitude, miss, variance)
            self.prior = self.prior.learn(*self.posterior.evidence())
            self._solve()
            if tolerance:
                moved = squared(times(self.rows, self.mean) - fields.mean).sum()
                if moved < tolerance**2 * fields.variance.sum():
                    break

    def left_out(self) -> Fields:
        """Each reading's field, as the other readings predict it."""
        return self._left_out(self.posterior.fields())

    def surprises(self) -> tuple[Floats, Floats]:
        """Each reading's miss when it is left out, and the variance that the model expects."""
        return self._surprises(Line.through(self.left_out()), self.amplitudes)

    def _surprises(self, line: Line, amplitudes: Floats) -> tuple[Floats, Floats]:
        variance = line.explained + line.unexplained + self.noise.variance(line.amplitude)
        return amplitudes - line.amplitude, variance

    def _left_out(self, fields: Fields) -> Fields:
        slopes = self._slopes
        reach = (fields.variance * slopes + fields.pseudo_variance * slopes.conj()) / 2
        others = np.maximum(1 - (slopes.conj() * reach).real, 1e-9)
        miss = self._targets - (slopes.conj() * fields.mean).real
        return Fields(
            fields.mean - reach * miss / others,
            fields.variance + squared(reach) / others,
            fields.pseudo_variance + reach**2 / others,
        )

    def _stand_ins(
        self, fields: Fields, line: Line, amplitudes: Floats
    ) -> tuple[Complexes, Floats]:
        miss, variance = self._surprises(line, amplitudes)
        scatter = line.unexplained + self.noise.variance(line.amplitude) + doubt(miss, variance)
        targets = miss + (line.slope.conj() * fields.mean).real
        return line.slope / np.sqrt(scatter), targets / np.sqrt(scatter)

    def _move_anchor(self, field: Complexes, doubts: Floats) -> None:
        """Measure all phases from a strong, believable reading, whose stand-in is then exact.

        Without it the mean would fade to zero, the average over the phase that power cannot see.
        """
        best = np.argmax(self.amplitudes * np.abs(field) / (1 + 1e6 * doubts))
        amplitude, phase = self.amplitudes[best], np.exp(1j * np.angle(field[best]))
        weight = 1 / np.sqrt(self.noise.variance(amplitude) + doubts[best])
        self._slopes[best], self._targets[best] = weight * phase, weight * amplitude
        self._anchor = self.rows[best] / (phase * amplitude)

    def _solve(self) -> None:
        anchor = _ANCHOR_PRECISION * self._anchor
        self.posterior = solve(self.prior, self.rows, self._slopes, self._targets, anchor)


def split_power(amplitudes: Floats) -> tuple[float, float]:
    """Guess the steady and the scattered power from how much the readings vary (Rice's moments)."""
    median = np.median(amplitudes)
    reach = 4 * np.quantile(np.abs(amplitudes - median), 0.8) or np.inf
    power = np.clip(amplitudes, median - reach, median + reach) ** 2
    mean = power.mean()
    direct = np.sqrt(max(mean**2 - power.var(), 0))
    if direct < 0.8 * mean:  # few readings cannot tell this from none
        direct = 0.1 * mean
    return direct, max(mean - direct, 1e-6 * mean)
