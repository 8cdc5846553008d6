"""What a stream with a `volume` stores about its line's output. `parts` has the rules."""

import msgspec


class Meter(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What a stream with a `volume` knows of its line's output.

    A report gives the units made since the previous one. They are spread evenly over that time, so
    a defect between two reports splits the later report's units between two gaps.
    """

    reported: float | None = None
    """The time of the last report that was counted."""
    covered: float | None = None
    """Output is counted up to this time: that of the last report, or of a defect after it."""
    spent: float = 0.0
    """The fraction of the next report's units that is counted already."""
    estimated: float = 0.0
    """Units counted since the last report that were estimated from the line's usual pace."""
    estimating: bool = False
    """Reports are missing, so output is being estimated from the usual pace."""
    taken: int = 0
    """Format 2; unused."""
    filled: float = 0.0
    """With a `window`: the exposure that the open window has so far."""
    interval: float = 0.0
    """The usual seconds between reports."""
    units: float = 0.0
    """Units made recently. Like `seconds` and `running`, a sum in which old reports fade."""
    seconds: float = 0.0
    """The seconds over which `units` were made, stops included."""
    running: float = 0.0
    """Those of the `seconds` in which the line ran."""
    counters: dict[str, float] = {}
    """With `volume.counter`: each product's last running total. The key "" has the last total of
    any product."""
    products: dict[str, tuple[float, float]] = {}
    """For each product: (its defects, the defects that the baseline expected of its units). While
    there is only one product, the second number is its units instead."""
    reference: float = 0.0
    """The defect rate per unit when a second product first appeared; 0 until then."""
    product: str = ""
    """The product that is being made now."""
    made: dict[str, tuple[float, float]] = {}
    """For each product: (defects, unweighted units), counted while no alarm was open."""

    @property
    def pace(self) -> float:
        """Units a second, while the line runs; 0 if that is not known."""
        return self.units / self.running if self.running else 0.0

    def interrupted(self) -> "Meter":
        """A copy for after lost input, in which the next report is treated like a first one."""
        unknown = {"reported": None, "covered": None, "spent": 0.0, "taken": 0, "filled": 0.0}
        return msgspec.structs.replace(self, **unknown, counters={})
