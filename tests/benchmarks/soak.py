"""`make soak`: one long run through the real drivers, with injected faults and kill -9."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.audit import audit
from irs_testbed import open_run
from irs_testbed.devices.emulation import FAULTS
from support import COMMAND, emulate_process, stored_count, write_profile


def soak(folder, readings, kills, fault_rate, seed):
    """Returns the audit, and how many kills met a running campaign."""
    receiver = {"driver": "rohde-schwarz", "sweep_time": "3 ms", "timeout": "0.5 s"}
    profile = write_profile(
        folder,
        boards=[{"driver": "opensource-ris", "timeout": "0.3 s"}],
        receivers=[receiver, dict(receiver)],
        surface={},
        campaign={"strategy": "random", "measurements": readings, "seed": seed},
        simulation={"faults": {"rate": fault_rate, "seed": seed, "kinds": list(FAULTS)}},
    )
    run, record, rng = folder / "run", folder / "record.jsonl", np.random.default_rng(seed)
    marks = np.sort(rng.choice(np.arange(1, int(0.9 * readings)), kills, replace=False))
    snapshots = []
    with emulate_process(profile, "--record", record) as pointed, (folder / "log").open("w") as log:
        words = [*COMMAND, "campaign", "run", pointed, "--out", run]
        for mark in [*marks, np.inf]:
            mark = max(mark, stored_count(run) + 1)
            with subprocess.Popen(words, stdout=log, stderr=log) as process:
                while process.poll() is None and stored_count(run) < mark:
                    time.sleep(0.02)
                time.sleep(rng.uniform(0, 0.02))  # anywhere in the cycle of a reading
                if process.poll() is not None:
                    assert process.returncode == 0, (folder / "log").read_text()[-2000:]
                    break
                seen = open_run(run).power_dbm  # while it is being written
                process.kill()
            snapshots.append(seen)
            words = [*COMMAND, "campaign", "resume", run]
    finished = open_run(run)
    result = audit(finished, record)
    result.lost += sum(not np.array_equal(s, finished.power_dbm[: len(s)]) for s in snapshots)
    return result, len(snapshots)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=20_000)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--fault-rate", type=float, default=0.02)
    parser.add_argument("--seed", type=int, default=1_000_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result, kills = soak(Path(folder), **vars(options))
    print(f"{options.readings:,} training readings, {kills} kills, {result.faults.total()} faults")
    print(", ".join(f"{kind} {count}" for kind, count in sorted(result.faults.items())))
    print(f"lost {result.lost}, doubled {result.doubled}, misfiled {result.misfiled}")
    print(f"{result.unstored_sweeps} sweeps were discarded and measured again")
    sys.exit(not result.is_clean)


if __name__ == "__main__":
    main()
