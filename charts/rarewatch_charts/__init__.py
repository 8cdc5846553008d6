"""Control charts, baselines and change points for rare events, on numpy and scipy alone.

Learn a baseline from a process in control, build a chart on it, and feed the chart:

>>> from rarewatch_charts import GapBaseline, Sample, TrChart
>>> baseline = GapBaseline.learn(Sample([8.0, 21.0, 3.0, 12.0, 6.0] * 6))
>>> chart = TrChart(baseline, r=3, sides="worse")
>>> round(chart.limits.lower, 2), round(chart.points_per_false_alarm, 1)
(2.63, 370.4)
>>> [chart.update(gap) for gap in (1.0, 0.5, 0.25)][-1].direction
'worse'

The names in `__all__` are the public interface. Each is imported when first used, so that a
program which needs only the types does not wait for scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rarewatch_charts.adaptive import (
        AdaptiveCusum,
        Clusters,
        Incident,
        PredictiveChart,
        Rhythm,
        RunningLevel,
        Spikes,
        Variation,
        running_level,
    )
    from rarewatch_charts.baselines import (
        CountBaseline,
        GapBaseline,
        MixtureBaseline,
        NormalBaseline,
        ShiftedBaseline,
        UnitBaseline,
        load_baseline,
    )
    from rarewatch_charts.changepoint import Diagnosis, diagnose
    from rarewatch_charts.composite import (
        CompositeCusum,
        GammaPrior,
        NormalPrior,
        composite_cusum_chart,
    )
    from rarewatch_charts.contract import (
        Baseline,
        Chart,
        DegenerateSampleError,
        DesignError,
        Finding,
        Limits,
        ObservationError,
        RunLength,
        Sample,
        Signal,
    )
    from rarewatch_charts.cusum import Cusum, bayes_cutoff, cusum_chart
    from rarewatch_charts.elicitation import Belief, elicit_prior
    from rarewatch_charts.ewma import EwmaChart
    from rarewatch_charts.fitting import learn_counts, learn_gaps
    from rarewatch_charts.mixture_estimates import (
        estimate_mixture,
        nakagami_prior,
        rate_moments,
        sqrt_gamma_prior,
    )
    from rarewatch_charts.scan import ScanChart
    from rarewatch_charts.shewhart import (
        CccChart,
        CChart,
        CqcChart,
        LocationChart,
        ScaleChart,
        ToleranceChart,
        TrChart,
    )

__all__ = [
    "AdaptiveCusum",
    "Baseline",
    "Belief",
    "CChart",
    "CccChart",
    "Chart",
    "Clusters",
    "CompositeCusum",
    "CountBaseline",
    "CqcChart",
    "Cusum",
    "DegenerateSampleError",
    "DesignError",
    "Diagnosis",
    "EwmaChart",
    "Finding",
    "GammaPrior",
    "GapBaseline",
    "Incident",
    "Limits",
    "LocationChart",
    "MixtureBaseline",
    "NormalBaseline",
    "NormalPrior",
    "ObservationError",
    "PredictiveChart",
    "Rhythm",
    "RunLength",
    "RunningLevel",
    "Sample",
    "ScaleChart",
    "ScanChart",
    "ShiftedBaseline",
    "Signal",
    "Spikes",
    "ToleranceChart",
    "TrChart",
    "UnitBaseline",
    "Variation",
    "bayes_cutoff",
    "composite_cusum_chart",
    "cusum_chart",
    "diagnose",
    "elicit_prior",
    "estimate_mixture",
    "learn_counts",
    "learn_gaps",
    "load_baseline",
    "nakagami_prior",
    "rate_moments",
    "running_level",
    "sqrt_gamma_prior",
]

# The modules that define those names, the quickest to import first.
_MODULES = (
    "scan",
    "contract",
    "baselines",
    "fitting",
    "mixture_estimates",
    "shewhart",
    "cusum",
    "ewma",
    "composite",
    "changepoint",
    "elicitation",
    "adaptive",
)


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name):
        for module in _MODULES if name in __all__ else ():
            if (value := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
                globals()[name] = value
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
