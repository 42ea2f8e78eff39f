"""Channel models. Each draws the (K, N+1) channel, in sqrt-milliwatts, for any surface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, to_mw
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import Surface
from irs_testbed.optimization.coupled import MAX_COUPLED_GROUPS
from irs_testbed.sim.rooms import SCATTERED_PATHS, chamber, complex_normal, room
from irs_testbed.sim.view import View


class Draw(NamedTuple):
    channel: Complexes  # (K, N+1)
    coupling: Complexes | None = None  # (K, N, N), as in optimization/coupled.py


@dataclass(frozen=True)
class Scenario:
    draw: Callable[..., Draw]  # of a surface, the receivers, a wavelength and a generator
    noise_dbm: float | None = None  # added to each of the samples that make one reading
    samples: int = 1
    jitter_db: float = 0.0
    has_geometry: bool = False  # so `draw` also takes a View


def _paper(surface: Surface, receivers: int, wavelength_m: float, rng: np.random.Generator) -> Draw:
    """Section IV of Sun, Mei, Zhu and Zhang (2023). The surface lies in the y-z plane."""
    station_m, surface_m = np.array([50.0, -200.0, 20.0]), np.array([-2.0, -1.0, 0.0])
    transmit_mw = to_mw(30)
    along_y_z = surface.positions[:, :2] - surface.positions[:, :2].min(axis=0)

    def steering(cosines_y_z: Floats) -> Complexes:
        return np.exp(-2j * np.pi * along_y_z @ cosines_y_z)

    def hop(antenna_m: Floats, rician_factor: float) -> Complexes:
        distance_m = np.linalg.norm(antenna_m - surface_m)
        sight = steering((antenna_m - surface_m)[1:] / distance_m)
        sight *= np.exp(-2j * np.pi * distance_m / wavelength_m)
        theta, phi = rng.uniform(0, np.pi, (2, SCATTERED_PATHS))
        paths = steering(np.array([np.sin(theta) * np.sin(phi), np.cos(theta)]))
        scatter = paths @ complex_normal(rng, SCATTERED_PATHS) / np.sqrt(SCATTERED_PATHS)
        mixed = (np.sqrt(rician_factor) * sight + scatter) / np.sqrt(1 + rician_factor)
        return 10 ** (-(30 + 20 * np.log10(distance_m)) / 20) * mixed

    incoming = hop(station_m, rician_factor=10)
    channel = np.empty((receivers, surface.n_elements + 1), complex)
    for row in channel:
        user_m = np.append(rng.uniform(0, 10, 2), 0)
        direct_loss_db = 33 + 37 * np.log10(np.linalg.norm(user_m - station_m))
        row[0] = 10 ** (-direct_loss_db / 20) * complex_normal(rng)
        row[1:] = hop(user_m, rician_factor=1).conj() * incoming
    return Draw(np.sqrt(transmit_mw) * channel)


def _blocked(
    surface: Surface, receivers: int, wavelength_m: float, rng: np.random.Generator, view: View
) -> Draw:
    """The room, with an obstacle that leaves the direct path no stronger than one element."""
    channel = room(surface, receivers, wavelength_m, rng, view)
    channel[:, 0] *= 10 ** (-44 / 20)
    return Draw(channel)


def _room(*conditions: Any) -> Draw:
    return Draw(room(*conditions))


def _chamber(*conditions: Any) -> Draw:
    return Draw(chamber(*conditions))


def _coupled(
    surface: Surface, receivers: int, wavelength_m: float, rng: np.random.Generator
) -> Draw:
    """Loaded dipoles, with antennas far away: field = direct + r (Γ⁻¹ - S)⁻¹ t."""
    if surface.n_elements > MAX_COUPLED_GROUPS:
        raise InputError(f"the coupled scenario takes at most {MAX_COUPLED_GROUPS:,} elements.")
    load_reflection, element_dbm = 0.9, -90
    scattering = dipole_scattering(surface.positions)
    azimuth, elevation = rng.uniform(-1, 1, (2, 1 + receivers)) * [[1.0], [0.3]]
    level = np.cos(elevation)
    directions = np.array([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)])
    open_circuit = np.exp(2j * np.pi * surface.positions @ directions)
    incoming, *outgoing = (open_circuit - scattering @ open_circuit).T
    gains = np.array(outgoing) * incoming
    direct = np.linalg.norm(gains, axis=1) * complex_normal(rng, receivers)
    channel = np.sqrt(to_mw(element_dbm)) * np.column_stack([direct, load_reflection * gains])
    return Draw(
        channel, load_reflection * np.array([scattering * r / r[:, None] for r in outgoing])
    )


def dipole_scattering(positions: Floats) -> Complexes:
    """S among short vertical dipoles a quarter wave before a metal plane, each matched alone.

    At distance x radians and angle θ from their axis, two dipoles have the mutual impedance
    1.5 j e^-jx / x (sin²θ + (3 cos²θ - 1) (1/x² + j/x)). The plane adds an inverted image.
    """

    def impedance(offsets: Floats) -> Complexes:
        distance = np.maximum(np.linalg.norm(offsets, axis=-1), 1e-9)
        x, cosine2 = 2 * np.pi * distance, (offsets[..., 1] / distance) ** 2
        return 1.5j * np.exp(-1j * x) / x * (1 - cosine2 + (3 * cosine2 - 1) * (x**-2 + 1j / x))

    offsets, behind = positions[:, None] - positions, np.array([0, 0, 0.5])
    flat = offsets * [1, 1, 0]
    mutual = (impedance(flat) - impedance(flat + behind)) / (1 - impedance(behind).real)
    np.fill_diagonal(mutual, 1)
    unit = np.eye(len(mutual))
    return np.linalg.solve(mutual + unit, mutual - unit)


def _rayleigh(
    surface: Surface, receivers: int, wavelength_m: float, rng: np.random.Generator
) -> Draw:
    """No structure at all: every element, and the direct path, fades on its own."""
    return Draw(np.sqrt(to_mw(-90)) * complex_normal(rng, receivers, surface.n_elements + 1))


def _rayleigh_hops(
    surface: Surface, receivers: int, wavelength_m: float, rng: np.random.Generator
) -> Draw:
    """Two independent Rayleigh hops per element, and no direct path."""
    channel = _rayleigh(surface, receivers, wavelength_m, rng).channel
    return Draw(channel * np.append(0, complex_normal(rng, surface.n_elements)))


SCENARIOS = {
    "paper": Scenario(_paper, noise_dbm=-90, samples=10),
    "room": Scenario(_room, jitter_db=0.05, has_geometry=True),
    "noisy": Scenario(_room, jitter_db=1.0, has_geometry=True),
    "blocked": Scenario(_blocked, jitter_db=0.05, has_geometry=True),
    "chamber": Scenario(_chamber, noise_dbm=-110, samples=10, jitter_db=0.02, has_geometry=True),
    "coupled": Scenario(_coupled, jitter_db=0.05),
    "rayleigh": Scenario(_rayleigh),
    "rayleigh-hops": Scenario(_rayleigh_hops),
}
