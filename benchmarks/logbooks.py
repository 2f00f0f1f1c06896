"""Random logbooks, held against the reference model in tests/reference: every value, flag and verdict."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.common import judge
from tests.reference.comparing import Disagreement, compare, invent, smallest

# A store in memory spares the disk some hundred thousand synchronous writes.
SCRATCH = "/dev/shm" if Path("/dev/shm").is_dir() else None
MOST_SHOWN = 3


def outcome(writer, entries):
    """What was compared, or the disagreement."""
    with tempfile.TemporaryDirectory(prefix="logbook-", dir=SCRATCH) as folder:
        try:
            return compare(writer, entries, Path(folder))
        except Disagreement as disagreement:
            return disagreement


def show(seed, writer, entries):
    entries = smallest(writer, entries, lambda *logbook: isinstance(outcome(*logbook), Disagreement))
    print(f"Logbook {seed}, from {writer.start}, with {writer.rules}:\n  {outcome(writer, entries)}")
    for entry in entries:
        print(
            "   ",
            {key: value for key, value in vars(entry).items() if key not in ("rows", "look")},
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logbooks", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first logbook")
    options = parser.parse_args()
    seen, failed, began = Counter(), [], time.process_time()
    for seed in range(options.first, options.first + options.logbooks):
        if (done := seed - options.first) and done % 100 == 0:
            print(f"{done:,} done, {len(failed)} disagree", file=sys.stderr)
        writer, entries = invent(seed)
        if isinstance(compared := outcome(writer, entries), Disagreement):
            failed.append(seed)
            if len(failed) <= MOST_SHOWN:
                show(seed, writer, entries)
            continue
        for one in compared:
            seen.update([f"verdict {one}"] if isinstance(one, str) else ["values", *one.flags])
    for name, count in seen.most_common():
        print(f"{name:<20}{count:>12,}")
    each_ms = 1000 * (time.process_time() - began) / max(options.logbooks, 1)
    print(f"{len(failed)} of {options.logbooks:,} disagree {failed[:20]}; {each_ms:.0f} ms of CPU each.")
    judge(no_disagreement=not failed, at_least_10000_logbooks=options.logbooks >= 10_000)


if __name__ == "__main__":
    main()
