"""The command line of a benchmark that prints several tables."""

import argparse
from collections.abc import Callable, Iterable


def run_parts(description: str, *tables: Callable[[], Iterable[tuple[str, bool]]]) -> int:
    """Each yields rows, and whether they meet their target. Its docstring is the header."""
    parts = {part.__name__: part for part in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; the default is all")
    wanted = parser.parse_args().parts or list(parts)
    if unknown := set(wanted) - parts.keys():
        parser.error(f"there is no part {min(unknown)}")
    missed = 0
    for part in map(parts.get, wanted):
        print(f"\n{part.__doc__}\n{'| --- ' * (part.__doc__.count('|') - 1)}|")
        for row, met in part():
            print(row + ("" if met else " MISSED"), flush=True)
            missed += not met
    return 1 if missed else 0
