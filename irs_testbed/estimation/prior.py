"""What a channel is expected to look like: a few beams, plus a part with no structure.

    h₀ ~ CN(0, direct),    h₁…G ~ CN(0, diffuse I + D diag(beam_powers) Dᴴ)

The variances are learnt from the readings, as in sparse Bayesian learning (Tipping, 2001).
"""

from dataclasses import dataclass, replace

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import complex_normal, squared

# A beam carries one of these shares of a group's power. Strong beams are rarer than weak ones.
_LEVELS = np.append(0.5 / 3.0 ** np.arange(6), 0)
_STRONG_LEVELS = 2  # main paths; weaker ones are scatter, which comes from anywhere
_TAIL_EXPONENT = 0.8
_DIFFUSE_SHARE = 0.15
_DIFFUSE_WEIGHT = 1.0  # how many readings' worth of trust that share gets
_KNOWN_ENOUGH = 0.55  # the share of the power that the mean must hold
_STANDS_OUT = 1.8  # times the highest peak that a channel with no structure tends to show
_FADE = 0.2
_BEAM_DAMPING = 0.5
_SCALE_DAMPING = 0.1
_EARLY_RISE = 0.3  # of that step


@dataclass(frozen=True)
class Evidence:
    """What the readings say of each coefficient or beam d, with K their covariance.

    `found` is |dᴴK⁻¹y|², and `expected` is dᴴK⁻¹d, its mean if the prior is right. Where more was
    found than expected, the prior should allow more power.
    """

    found: Floats
    expected: Floats


@dataclass(frozen=True)
class Prior:
    """A zero-mean Gaussian over the G+1 coefficients, whose variances are learnt."""

    beams: Beams
    direct: float  # the variance of coefficient 0
    diffuse: float  # each group's own variance
    beam_powers: Floats  # (P,)
    scale: float  # a group's typical power, which the levels are shares of
    level_probabilities: Floats

    @classmethod
    def flat(cls, beams: Beams, direct: float, group_power: float) -> "Prior":
        each = (1 - _DIFFUSE_SHARE) * group_power * beams.n_boards / beams.count
        powers = each * (1 + beams.weights) / 2
        odds = _odds(beams, 1 - _DIFFUSE_SHARE)
        return cls(beams, direct, _DIFFUSE_SHARE * group_power, powers, group_power, odds)

    def apply(self, rows: Complexes) -> Complexes:
        """`rows @ covariance`, without forming the covariance."""
        beams, product = self.beams, rows * complex(self.diffuse)
        product[:, 0] = self.direct * rows[:, 0]
        for block in beams.blocks(len(rows)):
            in_beams = beams.project(rows[block, 1:])
            in_beams *= self.beam_powers.astype(in_beams.real.dtype)
            product[block, 1:] += beams.combine(in_beams)
        return product

    def covariance(self) -> Complexes:
        matrix = np.diag(np.full(self.beams.n_groups + 1, self.diffuse, complex))
        matrix[0, 0] = self.direct
        matrix[1:, 1:] += self.beams.covariance(self.beam_powers)
        return matrix

    def sample(self, count: int, rng: np.random.Generator) -> Complexes:
        draws = complex_normal(rng, count, self.beams.n_groups + 1)
        draws[:, 0] *= np.sqrt(self.direct)
        draws[:, 1:] *= np.sqrt(self.diffuse)
        weights = complex_normal(rng, count, self.beams.count) * np.sqrt(self.beam_powers)
        draws[:, 1:] += self.beams.combine(weights).conj()
        return draws

    def learn(self, coefficients: Evidence, beams: Evidence, coverage: float) -> "Prior":
        """One step towards what the readings support. `coverage` is readings per real unknown."""
        direct = self.direct + self.direct**2 * (coefficients.found[0] - coefficients.expected[0])
        found = self.diffuse * coefficients.found[1:].sum()
        found += _DIFFUSE_WEIGHT * _DIFFUSE_SHARE * self.scale / self.diffuse
        expected = self.diffuse * coefficients.expected[1:].sum() + _DIFFUSE_WEIGHT
        diffuse = self.diffuse * np.clip(found / expected, 0.25, 4) ** 0.7
        powers, shares = self._match_beams(beams)
        powers = self.beam_powers + _BEAM_DAMPING * (powers - self.beam_powers)
        total = diffuse + powers.sum() / self.beams.n_boards
        # Readings of unknown phase hide power, so the scale must not fall while they are few.
        step = _SCALE_DAMPING * max(min(1, coverage) ** 4, _EARLY_RISE * (total > self.scale))
        return replace(
            self,
            direct=max(direct, 0) + 2 * self.scale,
            diffuse=diffuse,
            beam_powers=powers,
            scale=self.scale * (total / self.scale) ** step,
            level_probabilities=(shares + _odds(self.beams, 1 - diffuse / total)) / 2,
        )

    def reshaped(self, mean: Complexes, coverage: float) -> "Prior":
        """Once the channel is roughly known, focus the beams on it, or fade them if it has none."""
        gains, in_beams = mean[1:], self.beam_powers.sum() / self.beams.n_boards
        if squared(gains).mean() < _KNOWN_ENOUGH * (self.diffuse + in_beams):
            return self  # a vague channel has a shape only by chance
        beams = self.beams.refocused(gains)
        spectrum = squared(beams.project(gains[None].conj()))
        if coverage < 0.5 or spectrum.max() > _STANDS_OUT * np.log(beams.count) * spectrum.mean():
            return replace(self, beams=beams)
        powers, diffuse = (1 - _FADE) * self.beam_powers, self.diffuse + _FADE * in_beams
        return replace(self, beams=beams, beam_powers=powers, diffuse=diffuse)

    def _match_beams(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """Give each beam the variance that reproduces its mean power over all the levels.

        With s = `precision` and |q|² = `signal`, both without the beam's own variance,
        p(level v) ∝ p₀(v) exp(|q|² v / (1 + vs)) / (1 + vs). Averaging over the levels, rather than
        picking the likeliest, keeps beams alive until readings rule them out. Also returns each
        level's share of the beams.
        """
        expected = np.maximum(evidence.expected, 0)
        without_own = 1 / np.maximum(1 - self.beam_powers * expected, 1e-9)
        precision, signal = expected * without_own, evidence.found * without_own**2
        levels = self.scale * _LEVELS[:, None]
        shrink = 1 / (1 + levels * precision)
        variance = levels * shrink
        fit = signal * variance
        odds = self.level_probabilities[:, None] * shrink * np.exp(fit - fit[0])
        odds[:_STRONG_LEVELS] *= self.beams.weights
        odds /= odds.sum(axis=0)
        power = (odds * variance * (1 + fit)).sum(axis=0)
        matched = 2 * power / (1 + np.sqrt(1 + 4 * signal * power))
        return matched / np.maximum(1 - matched * precision, shrink[0]), odds.mean(axis=1)


def _odds(beams: Beams, share: float) -> Floats:
    """The chance of each level before any reading: together they hold `share` of the power."""
    odds = _LEVELS[:-1] ** -_TAIL_EXPONENT
    odds *= share * beams.n_boards / (beams.count * odds @ _LEVELS[:-1])
    odds /= max(1, odds.sum() / 0.9)  # a small surface has too few beams to go round
    return np.append(odds, 1 - odds.sum())


def evidence_of(
    beams: Beams, pull: Complexes, own: Floats, beam: Floats
) -> tuple[Evidence, Evidence]:
    """Evidence on the coefficients and on the beams, from `pull` = covariance⁻¹ @ mean."""
    found = squared(beams.project(pull[None, 1:].conj())[0])
    return Evidence(squared(pull), own), Evidence(found, beam)
