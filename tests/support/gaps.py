"""One simple monitor, with events that leave it calm or make it alarm."""

# With a known mean gap of 10, the t_1 chart's lower limit is 0.01351.
MONITOR = {
    "name": "solder",
    "topic": "defects",
    "by": ["line"],
    "input": {"kind": "gaps", "value": "gap"},
    "baseline": {"rate": 0.1},
    "charts": [{"type": "tr"}],
}
CONFIG = {"monitors": [MONITOR]}


def calm(line, count=1):
    return [{"line": line, "gap": 10}] * count


def alarming(line):
    """Four observations, the last of which opens an alarm."""
    return [*calm(line, 3), {"line": line, "gap": 0.001}]
