"""Check a run against the emulators' own record of what each sweep truly saw."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass

from irs_testbed.lab.setup import stored_setup
from irs_testbed.strategies import make_strategy

PRINTED_DB = 2e-5  # the emulated analyzers print seven digits


@dataclass
class Audit:
    lost: int
    doubled: int
    misfiled: int
    faults: Counter
    unstored_sweeps: int  # spoilt by a fault or left unconfirmed by a kill, so measured again

    @property
    def is_clean(self):
        return self.lost == self.doubled == self.misfiled == 0


def audit(run, record_path):
    """For a finished run of random patterns."""
    entries = [json.loads(line) for line in record_path.read_text().splitlines()]
    sweeps = defaultdict(list)
    for entry in entries:
        if len(entry.get("patterns", ())) == 1:  # a sweep that saw two patterns vouches for none
            sweeps[entry["receiver"], entry["patterns"][0]].append(entry["power_dbm"])

    used, doubled, misfiled = set(), 0, 0
    stored = [run.surface.to_hex(pattern) for pattern in run.patterns]
    for pattern, powers_dbm, kind in zip(stored, run.power_dbm, run.kinds, strict=True):
        for receiver, power_dbm in enumerate(() if kind in ("probe", "discarded") else powers_dbm):
            matches = {
                (receiver, pattern, number)
                for number, true_dbm in enumerate(sweeps[receiver, pattern])
                if abs(true_dbm - power_dbm) < PRINTED_DB
            }
            misfiled += not matches
            doubled += bool(matches) and matches <= used
            used.update(sorted(matches - used)[:1])

    strategy = make_strategy("random", stored_setup(run.profile).task)
    planned = Counter(run.surface.to_hex(strategy.ask()) for _ in range(strategy.planned))
    trained = Counter(p for p, is_training in zip(stored, run.training, strict=True) if is_training)
    return Audit(
        lost=(planned - trained).total(),
        doubled=max(doubled, (trained - planned).total()),
        misfiled=misfiled,
        faults=Counter(entry["fault"] for entry in entries if "fault" in entry),
        unstored_sweeps=sum(entry.get("receiver") == 0 for entry in entries) - len(stored),
    )
