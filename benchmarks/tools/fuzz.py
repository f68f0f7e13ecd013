"""Damage small files of each text format at random, and look for internal errors and hangs.

It needs Linux. Each finding is printed once, with a seed that ``--seed N --cases 1`` repeats.

Run: python -m benchmarks fuzz
"""

import argparse
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.input.formats import fuzzing

MOST_BYTES, MOST_SECONDS = 4 * 2**30, 20  # The first cases also compile the kernels.


def hang(*_):
    raise RuntimeError(f"no answer within {MOST_SECONDS} seconds")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    parser.add_argument("--cases", type=int, default=10**9)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGALRM, hang)

    codes, findings, slowest = Counter(), Counter(), (0.0, 0)
    end = time.monotonic() + 60 * arguments.minutes
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.seed, arguments.seed + arguments.cases):
            if (began := time.monotonic()) > end:
                break
            signal.alarm(MOST_SECONDS)
            code, notices = fuzzing.run(Path(folder), *fuzzing.case(seed))
            signal.alarm(0)
            codes[code] += 1
            slowest = max(slowest, (time.monotonic() - began, seed))
            if fuzzing.is_our_fault(notices):
                place = [line for line in notices.splitlines() if "mcmc_tailse/" in line][-1]
                findings[place] += 1
                if findings[place] == 1:
                    print(f"Seed {seed}:{place}\n  {notices.splitlines()[-1][:200]}", flush=True)
    print(
        f"{codes.total():,} cases: {codes[0] + codes[1]:,} read, {codes[2]:,} refused, "
        f"{findings.total():,} our fault. The slowest, seed {slowest[1]}, took {slowest[0]:.1f} s."
    )
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
