"""The simulated set-ups that the benchmark draws channels from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from irs_testbed.benchmark.channel_file import Channels, read_channels
from irs_testbed.core.surface import Surface
from irs_testbed.sim.simulation import Simulation

FIRST_SEED = 1_000_000  # defaults are tuned on seeds below 100,000, so these draws are unseen


@dataclass(frozen=True)
class Case:
    """Every field but the title is a setting: results are reused only if all of them match."""

    title: str = field(compare=False, repr=False)
    scenario: str
    rows: int
    columns: int
    bits: int
    receivers: int = 1
    spacing: tuple[float, float] = (0.5, 0.5)
    states: tuple[complex, ...] | None = None
    jitter_db: float | None = None
    quantization_db: float = 0.0
    coupling: float = 0.0
    has_phase: bool = False  # readings are complex
    channels: Channels | None = None  # taken in turn; the scenario then gives only the noise

    def surface(self, groups: str | tuple[int, int] | None = None) -> Surface:
        return Surface(self.rows, self.columns, self.bits, self.spacing, self.states, groups=groups)

    def simulation(self, draw: int) -> Simulation:
        own = None if self.channels is None else self.channels.values
        return Simulation(
            self.surface(),
            self.scenario,
            self.receivers,
            FIRST_SEED + draw,
            jitter_db=self.jitter_db,
            quantization_db=self.quantization_db,
            coupling=self.coupling,
            channel=None if own is None else own[draw % len(own)],
        )


def paper(receivers: int, bits: int, side: int = 8) -> Case:
    title = f"Paper, N={side**2:,}, K={receivers}, {bits} bit{'s' * (bits > 1)}"
    return Case(title, "paper", side, side, bits, receivers)


def from_file(path: Path) -> Case:
    channels, settings = read_channels(path)
    given: dict[str, Any] = {**settings, "receivers": channels.values.shape[1]}
    case = Case(path.name, "room", channels=channels, **given)
    case.surface()  # refuses a size past the limits now, not in every draw
    return case


def dipoles(per_wavelength: int, bits: int) -> Case:
    title = f"Coupled, λ/{per_wavelength}, N=100, {bits} bit{'s' * (bits > 1)}"
    return Case(title, "coupled", 10, 10, bits, spacing=(1 / per_wavelength, 0.5))


def whole_db(case: Case) -> Case:
    return replace(case, title=f"{case.title}, readings in whole dB", quantization_db=1.0)


ROOM = Case("Room, N=256, 1 bit", "room", 16, 16, 1, spacing=(0.369, 0.240))
JITTERY_ROOM = replace(ROOM, title="Room, 0.2 dB jitter", jitter_db=0.2)
COUPLED_ROOM = replace(ROOM, title="Room, 10% neighbour coupling", coupling=0.1)
NOISY_ROOM = replace(
    ROOM, title="Room, 1 dB jitter, whole dB", scenario="noisy", quantization_db=1.0
)
BLOCKED_ROOM = replace(ROOM, title="Room, direct path blocked", scenario="blocked")
COMPLEX_PAPER = replace(paper(1, 2), title="Paper, 2 bits, complex readings", has_phase=True)
RAYLEIGH = Case("Independent Rayleigh elements, N=64, 2 bits", "rayleigh", 8, 8, 2)
RAYLEIGH_HOPS = Case("Rayleigh hops, no direct path, N=100, 1 bit", "rayleigh-hops", 10, 10, 1)
SMALL_NON_IDEAL = Case(
    "Rayleigh, N=8, 4 non-ideal states",
    "rayleigh",
    rows=2,
    columns=4,
    bits=2,
    states=(0.9, 0.2 + 0.5j, -0.6 + 0.3j, 0.1 - 0.2j),
)
