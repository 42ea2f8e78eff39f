"""What `doctor` found, as `--json` prints it."""

from dataclasses import asdict, dataclass, field
from typing import Any

from irs_testbed.doctor.ports import Port

OK, WARN, FAIL = "ok", "warn", "fail"


@dataclass(frozen=True)
class Finding:
    check: str
    status: str
    message: str
    device: str | None = None


@dataclass(frozen=True)
class ReceiverFigures:
    name: str
    unit: str
    level_dbm: float
    noise_db: float
    effect_db: float
    rounding_db: float
    noise_floor_dbm: float | None
    lags: bool | None  # None if the noise hides the answer
    lag_readings: int | None  # None unless it is a whole number of readings


@dataclass
class Report:
    backend: str
    simulated: bool
    findings: list[Finding] = field(default_factory=list)
    identities: dict[str, str] = field(default_factory=dict)
    round_trip_s: dict[str, float] = field(default_factory=dict)
    receivers: list[ReceiverFigures] = field(default_factory=list)
    settling_time_s: float | None = None
    recommended: dict[str, str] = field(default_factory=dict)  # values by their `--set` key
    campaign_readings: int | None = None
    campaign_s: float | None = None
    ports: list[Port] | None = None  # listed when a serial device could not be reached

    @property
    def status(self) -> str:
        statuses = {finding.status for finding in self.findings}
        return next((status for status in (FAIL, WARN) if status in statuses), OK)

    def add(self, check: str, status: str, message: str, device: str | None = None) -> None:
        self.findings.append(Finding(check, status, message, device))

    def to_record(self) -> dict[str, Any]:
        return {"status": self.status, **asdict(self)}
