"""The command line of the studies that plant a fault in a scene, and judge each seed's run by a word."""

import sys
from collections import Counter


def count_outcomes(runs, outcome, passing):
    """Takes `[SEEDS [WORDS...]]`. Prints how often each `passing` word came, and exits with 1 if any other did."""
    seeds, failures = int(sys.argv[1]) if sys.argv[1:] else 10, 0
    for scene, fault in runs:
        if all(word in f"{scene}, {fault}" for word in sys.argv[2:]):
            found = [outcome(scene, fault, seed) for seed in range(seeds * (5 if fault == "none" else 1))]
            counts = Counter(found)
            print(f"{scene}, {fault}:", ", ".join(f"{counts[word]} {word}" for word in passing), flush=True)
            for seed, text in enumerate(found):
                if text not in passing:
                    failures += 1
                    print(f"  seed {seed}: {text}")
    sys.exit(failures > 0)
