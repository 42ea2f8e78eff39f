"""The linear algebra and the moments, against dense formulas and sampling."""

import numpy as np
import pytest

from irs_testbed.core.surface import Panel, Surface
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import Design, complex_normal
from irs_testbed.estimation.likelihood import Linearization
from irs_testbed.estimation.posterior import solve
from irs_testbed.estimation.prior import Prior
from irs_testbed.estimation.running import Running
from irs_testbed.estimation.sites import Fields, Sites

SURFACES = {
    "one board": Surface(3, 4),
    "two boards": Surface.of_panels([Panel(2, 3), Panel(3, 2)], bits=2),
    "tiles": Surface(4, 6, groups=(2, 2)),
    "scattered groups": Surface(4, 4, groups=np.arange(16) % 5),
}


def uneven_prior(surface, rng):
    beams = Beams(surface)
    return Prior(beams, 2.0, 0.1, rng.random(beams.count) ** 4, 1.0, np.ones(7) / 7)


def as_real(rows):
    """The matrix that takes (Re h, Im h) to Re(rows @ h)."""
    return np.hstack([rows.real, -rows.imag])


def dense_posterior(prior, lines, targets):
    half = prior.covariance() / 2
    precision = np.linalg.inv(np.block([[half.real, -half.imag], [half.imag, half.real]]))
    covariance = np.linalg.inv(precision + as_real(lines).T @ as_real(lines))
    to_complex = np.kron([1, 1j], np.eye(lines.shape[1]))
    mean = to_complex @ covariance @ as_real(lines).T @ targets
    spread = to_complex @ covariance
    return mean, spread @ to_complex.conj().T, spread @ to_complex.T


@pytest.mark.parametrize("name", SURFACES)
def test_the_transforms_agree_with_the_matrix_of_beams(name):
    surface, rng = SURFACES[name], np.random.default_rng(0)
    beams = Beams(surface)
    matrix = beams.project(np.eye(surface.n_groups))
    powers, weights = rng.random(beams.count), complex_normal(rng, 2, beams.count)
    covariance = matrix * powers @ matrix.conj().T
    assert np.allclose((np.abs(matrix) ** 2).sum(axis=1), beams.count / len(surface.panels))
    assert np.allclose(beams.combine(weights), weights @ matrix.conj().T)
    assert np.allclose(beams.covariance(powers), covariance)
    assert np.allclose(beams.diagonal(covariance), np.diag(matrix.conj().T @ covariance @ matrix))


def test_refocusing_gathers_a_spherical_wave_into_one_beam():
    surface = Surface(16, 16)
    wave = np.exp(-2j * np.pi * np.linalg.norm(surface.positions - [0, 0, 10], axis=1))
    beams = Beams(surface)
    assert np.abs(beams.project(wave[None].conj())).max() < 0.4 * 256
    for _ in range(4):
        beams = beams.refocused(wave)
    assert np.abs(beams.project(wave[None].conj())).max() > 0.9 * 256


@pytest.mark.parametrize("readings", [5, 40])
@pytest.mark.parametrize("name", SURFACES)
def test_both_forms_equal_the_textbook_posterior(name, readings):
    surface, rng = SURFACES[name], np.random.default_rng(1)
    prior = uneven_prior(surface, rng)
    rows = Design(surface).rows(surface.random_patterns(readings, rng))
    sites = Sites(complex_normal(rng, 2, readings), rng.standard_normal((2, readings)))
    anchor = complex_normal(rng, rows.shape[1])
    lines = np.vstack([*(sites.slopes.conj()[..., None] * rows), -1j * anchor])
    targets = np.append(sites.targets, 0)
    mean, covariance, pseudo = dense_posterior(prior, lines, targets)

    posterior = solve(prior, rows, sites, anchor)
    assert np.allclose(posterior.mean, mean)
    for fields in (posterior.fields(), Running(posterior).look_at(rows)[0]):
        assert np.allclose(fields.variance, np.diag(rows @ covariance @ rows.conj().T))
        assert np.allclose(fields.pseudo_variance, np.diag(rows @ pseudo @ rows.T))

    assert np.allclose(
        posterior.line_covariances(), (lines.conj() @ covariance.T + lines @ pseudo)[:-1] / 2
    )
    half, columns = prior.covariance() / 2, rng.standard_normal((len(lines), 3))
    columns[-1] = 0
    whitened = np.linalg.solve((lines @ half @ lines.conj().T).real + np.eye(len(lines)), columns)
    information, gradient = posterior.regress(columns[:-1])
    assert np.allclose(information, columns.T @ whitened)
    assert np.allclose(gradient, targets @ whitened)

    errors = posterior.errors(20_000, rng)
    slack = 0.05 * np.abs(covariance).max()
    assert np.allclose(errors.T @ errors.conj() / len(errors), covariance, atol=slack)
    assert np.allclose(errors.T @ errors / len(errors), pseudo, atol=slack)

    inverse = np.linalg.inv(prior.covariance())
    expected = inverse - inverse @ covariance @ inverse
    matrix = prior.beams.project(np.eye(surface.n_groups))
    own, beams = posterior.evidence()
    assert np.allclose(own.expected, expected.diagonal())
    assert np.allclose(beams.expected, np.diag(matrix.conj().T @ expected[1:, 1:] @ matrix))
    assert np.allclose(beams.found, np.abs(matrix.conj().T @ (inverse @ mean)[1:]) ** 2)

    others = np.delete(np.arange(len(lines)), [0, readings])
    without_first = dense_posterior(prior, lines[others], targets[others])[0]
    assert np.isclose(sites.cavity(posterior.fields()).mean[0], rows[0] @ without_first)


@pytest.mark.parametrize("readings", [6, 40])
def test_adding_readings_in_place_equals_solving_afresh(readings):
    surface, rng = SURFACES["two boards"], np.random.default_rng(3)
    prior = uneven_prior(surface, rng)
    rows = Design(surface).rows(surface.random_patterns(readings, rng))
    slopes, targets = complex_normal(rng, 2, readings), rng.standard_normal((2, readings))
    anchor, sites = complex_normal(rng, rows.shape[1]), Sites(slopes, targets)
    earlier = solve(prior, rows[:-3], Sites(slopes[:, :-3], targets[:, :-3]), anchor)
    running, whole = Running(earlier), solve(prior, rows, sites, anchor)
    for m in range(-3, 0):
        site = Sites(slopes[:, [m]], targets[:, [m]])
        running.observe(rows[m], running.look_at(rows[[m]])[1][:, 0], site)
    assert np.allclose(running.mean, whole.mean)
    assert np.allclose(running.look_at(rows)[1], whole.covariances(rows))
    assert np.allclose(solve(prior, rows, sites, anchor, earlier).mean, whole.mean)
    drawn = np.var(running.errors(2000, rng) @ rows[-3:].T, axis=0)
    assert drawn == pytest.approx(whole.fields().variance[-3:], rel=0.6)


@pytest.mark.parametrize(
    ("mean", "along", "across"), [(0, 1, 1), (1, 1, 1), (3, 1, 1), (10, 0.1, 2), (10, 2, 0.1)]
)
def test_the_line_matches_sampled_amplitudes(mean, along, across):
    rng, turn = np.random.default_rng(2), np.exp(0.7j)
    noise = rng.standard_normal((2, 100_000))
    amplitudes = np.abs(mean + along * noise[0] + 1j * across * noise[1])
    moments = mean * turn, along**2 + across**2, (along**2 - across**2) * turn**2
    line = Linearization.under(Fields(*np.atleast_1d(*moments)), floor=0.0)
    assert line.amplitude == pytest.approx(amplitudes.mean(), rel=0.02)
    assert line.explained + line.unexplained == pytest.approx(amplitudes.var(), rel=0.15)
