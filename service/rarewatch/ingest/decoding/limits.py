"""The bounds on input. Past one, the answer is a refusal that names it."""

MAX_MESSAGE_BYTES = 1 << 20
MAX_DEPTH = 64
MAX_LABEL_BYTES = 256
MAX_EVENTS = 100_000
"""The most events in the `each` array of one message."""
MAX_DEFECTS = 10_000
"""The most defects in one message, since each becomes an observation."""
MAX_NUMBER = 1e15
"""Whole numbers stay exact below this, and no sum of squares can overflow."""
MIN_EXPOSURE = 1e-15
"""The smallest exposure or quantity other than 0, so that a rate stays finite."""
FIRST_YEAR, LAST_YEAR = 1600, 2399
"""Times beyond these are typing errors, or stand-ins such as 0001-01-01 and 9999-12-31."""
MAX_SCALAR_CHARACTERS = 100
"""Longer text is not even tried as a number or a time."""

MAX_QUANTITY = 1e13
"""The largest quantity or running total in a report of output."""
