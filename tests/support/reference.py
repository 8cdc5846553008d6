"""Reading the published figures in tests/reference."""

import csv

from tests.support.tools import ROOT


def rows(name):
    with (ROOT / "tests" / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def column(name):
    """The numbers in a file of one column."""
    return [float(*row.values()) for row in rows(name)]


def last_digits_off(value, printed):
    """How far `value` is from a printed figure, in units of its last digit."""
    return abs(value - float(printed)) * 10 ** len(printed.partition(".")[2])


def assert_printed(values, printed):
    """Each value rounds to its figure in the space-separated `printed`."""
    for value, figure in zip(values, printed.split(), strict=True):
        assert last_digits_off(value, figure) <= 0.5 + 1e-6, f"{value} does not print as {figure}"


def band(chart):
    limits = chart.limits
    return limits.lower, limits.center, limits.upper
