"""Check claims until enough were made. Seed k always gives the same problem."""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from soak import batches, spectra, spheres, structured, tensors

KINDS = spheres.KINDS | tensors.KINDS | structured.KINDS | spectra.KINDS | batches.KINDS
NO_CLAIM = ("no certificate", "spectrum, open", "spectrum, no oracle", "refused")
BATCH = 200


def trial(seed, kind=None):
    """What kind of claim was made. A false one raises AssertionError."""
    rng = np.random.default_rng(seed)
    odds = np.array(list(KINDS.values()))
    drawn = list(KINDS)[rng.choice(len(odds), p=odds / odds.sum())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return f"{(kind or drawn).__name__}: {(kind or drawn)(rng)}"
        except ValueError as error:
            if "not positive definite" not in str(error):  # a metric too ill-conditioned to tell
                raise
            return "metric: refused"


def batch(seeds):
    outcomes, failures = Counter(), []
    for seed in seeds:
        try:
            outcomes[trial(seed)] += 1
        except Exception as error:
            failures.append(f"seed {seed}: {type(error).__name__}: {error}"[:300])
    return outcomes, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    outcomes, failed, claims, seed = Counter(), 0, 0, args.first_seed
    while claims < args.claims:
        end = seed + min(20 * BATCH, args.claims - claims + BATCH)
        parts = [range(begin, min(begin + BATCH, end)) for begin in range(seed, end, BATCH)]
        for counts, failures in Parallel(args.jobs)(map(delayed(batch), parts)):
            outcomes, failed = outcomes + counts, failed + len(failures)
            print(*(f"{failure}\n" for failure in failures), sep="", end="")
        claims = sum(count for name, count in outcomes.items() if not name.endswith(NO_CLAIM))
        seed = end
        print(f"{claims:,} claims, {failed} failures", flush=True)
    print(*(f"{count:8,}  {name}" for name, count in sorted(outcomes.items())), sep="\n")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
