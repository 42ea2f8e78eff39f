"""`make silent-faults`: how often a spoilt result is passed off, or a sound one doubted."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from irs_testbed import open_run
from support import campaign, write_profile

STRATEGIES = ("adaptive", "random", "greedy")
BUDGET = 160
HEALTHY = {
    "room": ({}, []),
    "paper": ({}, ["simulation.scenario=paper"]),
    # 36 elements can add about 1 dB to the room's direct path.
    "weak surface": ({"rows": 6}, ["simulation.jitter=0.2", "campaign.measurements=200"]),
    "modem": ({}, ["simulation.quantization=1", "simulation.jitter=0.3"]),
    "nulling": ({}, ["simulation.scenario=paper", "campaign.objective=null"]),
}


def faults(seed):
    at = int(np.random.default_rng(seed).integers(8, BUDGET + 15))
    return {
        "transmitter off": "simulation.dropout={at: 0}",
        "board does not switch": "simulation.frozen_board={at: 0}",
        "dropout": f"simulation.dropout={{at: {at}, readings: 30}}",
        "frozen receiver": f"simulation.frozen_receiver={{at: {at}}}",
    }


def run(strategy, seed, *overrides, rows=16):
    """A `rows` by `rows` board. The large one is searched in 16 tiles."""
    with tempfile.TemporaryDirectory() as folder:
        profile = write_profile(
            Path(folder),
            boards=[{"driver": "serial", "rows": rows, "columns": rows, "bits": 1}],
            surface={"groups": [4, 4] if rows == 16 else "elements"},
            campaign={"strategy": strategy, "measurements": BUDGET, "seed": seed},
        )
        summary = campaign(profile, "sim", *overrides)
        return summary, open_run(summary.run)


def readings_before(summary, repeats=3):
    """What a run without these checks takes: references, and one verification at the least."""
    return summary.measurements + 6 * repeats + 2 * ((summary.measurements - 1) // 50)


def one_seed(job):
    strategy, seed = job
    found = {}
    for name, (shape, overrides) in HEALTHY.items():
        summary, recording = run(strategy, seed, *overrides, **shape)
        is_alarm = summary.status != "completed" or summary.discarded > 0
        found[name] = is_alarm, len(recording.kinds) / readings_before(summary) - 1
        if name == "room":
            sound = summary
    for name, fault in faults(seed).items():
        summary, recording = run(strategy, seed, fault)
        if "at: 0" in fault:
            found[name] = summary.status != "inconclusive", len(recording.kinds)
            continue
        used_dbm = recording.power_dbm[~np.isin(recording.kinds, ["discarded", "probe"]), 0]
        is_spoilt = used_dbm.min() < -100 or (np.diff(used_dbm) == 0).any()
        loss_db = summary.gap_db - sound.gap_db if summary.status == "completed" else np.inf
        found[name] = summary.status == "completed" and is_spoilt, loss_db
    for drift_db in (3, -3):
        summary, _ = run(strategy, seed, f"simulation.drift={drift_db}")
        # Each run's gain is compared with the truth for its own pattern.
        error_db = summary.gain_db[0] + summary.gap_db - sound.gain_db[0] - sound.gap_db
        found[f"drift {drift_db:+} dB"] = False, error_db
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--strategy", action="append", choices=STRATEGIES)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("Wrong: a false alarm, or a spoilt result passed off. Figure: the share of extra")
    print("readings if healthy, the readings taken if dead, and otherwise dB off a sound run.")
    with ProcessPoolExecutor(options.workers) as pool:
        for strategy in options.strategy or STRATEGIES:
            results = list(pool.map(one_seed, product([strategy], seeds)))
            for name in results[0]:
                wrong, figures = np.array([result[name] for result in results]).T
                print(
                    f"{strategy:9}{name:22} wrong {wrong.sum():3.0f} of {len(wrong)}   figure: "
                    f"mean {figures.mean():7.3f}, largest {np.abs(figures).max():7.3f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
