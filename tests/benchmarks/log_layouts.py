"""How many generated logs are read rightly, with no option but the codebook and the board."""

import argparse
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.log_generator import COLUMNS, ROWS, make_case, mistake
from irs_testbed import Surface
from irs_testbed.core.errors import InputError
from irs_testbed.logs import LogOptions, read_log


def outcome(seed, folder):
    """The layout; one of right, refused and misread; and the details."""
    case = make_case(seed, folder)
    try:
        log = read_log(case.path, Surface(ROWS, COLUMNS), LogOptions(codebook=case.codebook))
    except InputError as error:
        return case.layout, "refused", f"{case.traits} {str(error).replace(str(folder), '')}"
    if not (wrong := mistake(case, log)):
        return case.layout, "right", ""
    is_flagged = any("--" in note for note in log.notes)
    verdict = "misread, with a note" if is_flagged else "misread in silence"
    return case.layout, verdict, f"{case.traits} {wrong}: {log.layout}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--verbose", action="store_true", help="list the refusals too")
    given, counts = parser.parse_args(), Counter()
    for seed in range(given.first_seed, given.first_seed + given.count):
        with TemporaryDirectory() as folder:
            layout, verdict, details = outcome(seed, Path(folder))
        counts.update([(layout, verdict), ("all", verdict)])
        if verdict.startswith("misread") or (details and given.verbose):
            print(seed, verdict, details)
    for (layout, verdict), count in sorted(counts.items()):
        print(f"{layout:12} {verdict:22} {count:5}")


if __name__ == "__main__":
    main()
