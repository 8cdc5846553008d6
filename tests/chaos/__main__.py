"""Three brokers, three workers, a thousand streams and a seeded schedule of faults."""

import argparse
import logging
import random
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.chaos.faults import WEIGHTS, schedule
from tests.chaos.run import run
from tests.chaos.sabotage import SABOTAGE
from tests.support.kafka import started


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=float, default=100, help="messages a second")
    parser.add_argument("--session-timeout", type=int, default=8, help="seconds")
    parser.add_argument(
        "--only", choices=[*WEIGHTS, "idle_zombie"], help="repeat one kind of fault"
    )
    parser.add_argument("--without", choices=SABOTAGE, help="must fail")
    args = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)

    generator = random.Random(args.seed)
    kinds = [args.only] * args.faults if args.only else schedule(generator, args.faults)
    folder = Path(tempfile.mkdtemp(prefix="rarewatch-chaos-"))
    print(f"The workers' logs are in {folder}, and stay there if the run fails.", flush=True)
    with started(folder / "kafka", "--nodes", "3") as cluster:
        verdict, recoveries = run(
            cluster,
            folder,
            kinds,
            seed=args.seed,
            rate=args.rate,
            session_timeout=args.session_timeout,
            without=args.without,
        )
    print("Faults:", ", ".join(f"{n} {kind}" for kind, n in Counter(kinds).most_common()))
    print(
        f"Replay: {verdict.messages} messages, {verdict.streams} streams, "
        f"{verdict.records} records, {verdict.rejects} rejects"
    )
    print(f"Commands: {verdict.commands}; corrections: {verdict.corrections}")
    print(
        f"Pages: {verdict.pages} for {verdict.rises} planted rises on each of two monitors; "
        f"{verdict.repeats} came again with the same id"
    )
    print("Against it:", ", ".join(f"{n} {fault}" for fault, n in verdict.faults.items()))
    if recoveries:
        median, worst = statistics.median(recoveries), max(recoveries)
        print(f"Recovery from kill -9: median {median:.1f} s, longest {worst:.1f} s")
    print("PASSED" if verdict.passed else "FAILED")
    if verdict.passed:
        shutil.rmtree(folder)
    return 0 if verdict.passed else 1


if __name__ == "__main__":
    sys.exit(main())
