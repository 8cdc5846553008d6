"""Every tuned value of the adaptive model, each with its reason.

An *effect* is the log of a rate multiplier, or a shift in standard deviations. *Evidence* is a log
likelihood ratio. Counts of defects are multiplied by the dispersion where they are used, so that
they stand for independent defects.
"""

DAY = 86400.0

# The clock.
STOP = 7.0
"""A gap counts for at most this many mean gaps. Chance gives a longer one once in a thousand."""
IDLE = 0.25
"""The line usually rests in an hour that has less weight, and is empty more often than not. A
defect then shows that it ran after all."""

# The reference.
FEWEST = 4
"""Observations that a reference needs, unless there is a prior."""
NEWEST = 24
"""Defects in the reference's newest block: enough to tell a rate from its double."""
ALIKE = 4.0
"""An older block loses weight once the evidence that it differs exceeds this."""
HORIZON = 730 * DAY
"""Older blocks are forgotten. Two years hold every season twice."""

# Dispersion.
CLIP = 9.0
"""One pair of blocks contributes at most this multiple of the dispersion: three sigma, squared."""
YOUNG = 60.0
"""Added to the sum of squared deviations at short scales, as a prior: a young stream may have
clusters that it has not yet shown."""
CLEARLY = 1.3
"""A time scale has the dispersion of the one below, unless it differs by so many standard
errors."""
SURPRISING = 2.0
"""It must differ so many times more to be lower. Few blocks often scatter too little by chance."""
SHOWN = 1.5
"""A scale that has the `YOUNG` prior counts as shown by the data, so that a fall from it is
surprising, once it is this many times what the prior alone would give."""
RISES_ON = 0.5
"""For measurements, a scale is expected to repeat this share of the last rise, in logs. That is how
the variance of autoregressive values levels off."""
WIDER = 3.0
"""A window takes the dispersion of a scale this much longer. Neighbouring blocks share their slow
variation, so the Allan variance at the window's own length would be too low."""

# The scan.
LEAST_EFFECT = 0.34
"""The smallest change that signals, 1.4 times the rate. Smaller ones are drift, and are learned."""
PENALTY = 1.2
"""A score is the evidence less this times the log of the effect. Large effects show in short
windows, which have more chances to signal falsely."""
SLACK = 0.2
"""Subtracted from the simulated limit. The simulation knows the true rate and tries every window
length, whereas the scan skips most lengths."""

# An alarm's life.
FURTHER = 2.0
"""An escalation is a rise to this many times the alarm's level."""
AT_ONCE = 10.0
"""Within a day of a page, only a rise of this many times escalates."""
RECOVERED = 3.0
"""The evidence for the usual level that ends an alarm: odds of 20 to 1."""
RECOVERY_EFFECTS = (0.4, 0.8)
"""Recovery is weighed against half the alarm's effect, within these bounds."""
REVIEW = 14 * DAY
"""Seconds between two reviews of an open alarm. An improvement must also last this long to become
the baseline, so that a holiday does not."""
BORNE_OUT = 1.5
"""A review cannot clear an alarm until this many defects were expected, at the usual level, since
its last page."""
BURST = 1.6
"""An effect above this, five times the usual rate, would signal in any week that it lasted. So once
such an alarm has not signalled for a week, it is reviewed only on the rows since its last signal.
"""
WELL_KNOWN = 6 * NEWEST
"""Defects after which a new level is known to within a tenth, and may be called lasting."""
LONGEST = 6 * REVIEW
"""A sparse stream may need years to reach `WELL_KNOWN`, so after this long a level is lasting
once the data since the page favour it by `RECOVERED`. It also bounds how long the review of a burst
waits, and how far it looks back."""
