"""One receiver's channel, with its uncertainty, learnt from amplitudes as they arrive."""

from dataclasses import replace

import numpy as np

from irs_testbed.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.first_look import first_look
from irs_testbed.estimation.likelihood import Line, Noise, doubt
from irs_testbed.estimation.posterior import solve
from irs_testbed.estimation.prior import Prior
from irs_testbed.estimation.stand_ins import Fields, StandIns

_STEP = 0.6  # how far a stand-in moves towards its new value; whole steps can oscillate
_MODESTY = 4  # the model's own variance is taken as so much larger before a reading is doubted
_ANCHOR_PRECISION = 300.0  # per radian
_NOISE_GUESS = 0.003  # of the power that the groups add to a random pattern
_FLOOR_GUESS = 0.1  # of the same
_JITTER_GUESS = 1e-5  # about 0.03 dB


class ChannelModel:
    """Expectation propagation with linear stand-ins for the readings.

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
        look = first_look(amplitudes)
        direct, scattered = look.direct, look.scattered
        if start is not None:
            direct = float(squared(start[0]))
            scattered = max(squared(start[1:]).sum(), 1e-3 * scattered)
        self.prior = Prior.flat(beams, max(direct, scattered / 4), scattered / beams.n_groups)
        guess = np.array([_NOISE_GUESS * scattered, min(_JITTER_GUESS, _NOISE_GUESS * scattered)])
        guess[1] += look.rounding
        self.noise = Noise(guess, guess, _FLOOR_GUESS * scattered)
        if start is None:
            # A little tilt in every reading lets real rows find a complex channel.
            field = 0.02 * complex_normal(rng, len(rows)) * look.tame
            field[np.argsort(amplitudes * look.tame)[-1 - rng.integers(1 + len(rows) // 8)]] = 1
            slopes = field / np.sqrt(scattered / 2)
            doubts: Floats = np.zeros(len(rows))
        else:
            field = times(rows, start)
            miss = amplitudes - np.abs(field)
            variance = 4 * np.median(miss**2) + guess[0]
            self.noise = replace(self.noise, variances=np.array([variance / 2, guess[1]]))
            doubts = doubt(miss, variance)
            slopes = np.exp(1j * np.angle(field)) / np.sqrt(variance + doubts)
        self._stand_ins = StandIns.single(slopes, np.abs(slopes) * amplitudes)
        self._move_anchor(field, doubts)
        self._solve()

    @property
    def mean(self) -> Complexes:
        return self.posterior.mean

    def add(self, rows: np.ndarray, amplitudes: Floats) -> None:
        fields = self.posterior.fields(rows)
        more = self._linearize(fields, self._line(fields), amplitudes)
        self._stand_ins = self._stand_ins.extended(more)
        self.rows = np.vstack([self.rows, rows])
        self.amplitudes = np.append(self.amplitudes, amplitudes)
        self._solve()

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        """Improve the stand-ins, the noise and the prior together.

        Stops early once a step moves the amplitudes by less than `tolerance` of their uncertainty.
        """
        coverage = len(self.rows) / (2 * self.rows.shape[1])
        for _ in range(steps):
            fields = self.posterior.fields()
            others = self._stand_ins.taken_from(fields)
            line = self._line(others)
            goal = self._linearize(others, line, self.amplitudes)
            self._stand_ins = self._stand_ins.towards(goal, _STEP, fields)
            self._move_anchor(fields.mean, self._doubts(line, self.amplitudes))
            surprises = line.amplitude, *self._surprises(line)
            self.noise = self.noise.learn(*surprises)
            if coverage > 1:  # before that, a floor could explain away the weak readings
                self.noise = self.noise.learn_floor(*surprises)
            self.prior = self.prior.learn(*self.posterior.evidence(), coverage)
            self.prior = self.prior.reshaped(self.mean, coverage)
            self._solve()
            moved = np.abs(times(self.rows, self.mean)) - np.abs(fields.mean)
            if moved @ moved < tolerance**2 * (line.explained + line.unexplained).sum():
                break

    def left_out(self) -> Fields:
        """Each reading's field, as the other readings predict it."""
        return self._stand_ins.taken_from(self.posterior.fields())

    def surprises(self) -> tuple[Floats, Floats]:
        """Each reading's miss when it is left out, and the variance that the model expects."""
        return self._surprises(self._line(self.left_out()))

    def _line(self, fields: Fields) -> Line:
        return Line.through(fields, self.noise.floor)

    def _surprises(self, line: Line) -> tuple[Floats, Floats]:
        variance = line.explained + line.unexplained + self.noise.variance(line.amplitude)
        return self.amplitudes - line.amplitude, variance

    def _doubts(self, line: Line, amplitudes: Floats) -> Floats:
        unsure = _MODESTY * (line.explained + line.unexplained)
        return doubt(amplitudes - line.amplitude, unsure + self.noise.variance(line.amplitude))

    def _linearize(self, fields: Fields, line: Line, amplitudes: Floats) -> StandIns:
        variance = line.unexplained + self.noise.variance(line.amplitude)
        variance += self._doubts(line, amplitudes)
        weight = 1 / np.sqrt(variance)
        targets = amplitudes - line.amplitude + (line.slope.conj() * fields.mean).real
        # A reading weaker than predicted also rules out a field far to either side.
        shortfall = np.maximum(line.amplitude - amplitudes, 0)
        bend = shortfall / (amplitudes * (variance + line.explained) + line.amplitude * variance)
        slopes = line.slope * np.array([weight, 1j * np.sqrt(bend)])
        return StandIns(slopes, np.array([weight * targets, 0 * targets]))

    def _move_anchor(self, field: Complexes, doubts: Floats) -> None:
        """Measure all phases from a strong, believable reading, whose stand-in is then exact.

        Without it the mean would fade to zero, the average over the phase that power cannot see.
        """
        best = np.argmax(self.amplitudes * np.abs(field) / (1 + 1e6 * doubts))
        amplitude, phase = self.amplitudes[best], np.exp(1j * np.angle(field[best]))
        weight = 1 / np.sqrt(self.noise.variance(amplitude) + doubts[best])
        self._anchor = self.rows[best] / (phase * amplitude)
        self._stand_ins.slopes[:, best] = weight * phase, 0
        size = np.sqrt(max(amplitude**2 - self.noise.floor, 0))
        self._stand_ins.targets[:, best] = weight * size, 0

    def _solve(self) -> None:
        anchor = _ANCHOR_PRECISION * self._anchor
        self.posterior = solve(self.prior, self.rows, self._stand_ins, anchor)
