"""Setting up a new or stored stream under its monitor's present configuration."""

from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine.alarms.suspects import Explaining
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.detect import Detector
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.settings import SettingDigests
from rarewatch.engine.storage.stream import Stream


@dataclass
class Adoption:
    """Gives a stream its live objects, and adapts stored state to a changed configuration."""

    monitor: Monitor
    settings: SettingDigests
    recorder: RecordWriter
    baselines: Baselines
    alarms: Alarms
    detector: Detector
    observer: InputObserver
    explaining: Explaining

    def begin(self, stream: Stream) -> None:
        """Set up a stream that has no observations yet."""
        stream.history.clear_plots(len(self.monitor.charts))
        stream.amend(worse=self.monitor.worse)
        self.explaining.adopt(stream)
        self.observer.adopt(stream)
        self.baselines.begin(stream, 0)

    def revive(self, stream: Stream) -> None:
        """Build the live objects, such as the charts, from the stored parts.

        If the stored baseline does not suit the present configuration, open alarms end with the
        reason `config`, and the stream learns a new baseline.
        """
        monitor, model, time = self.monitor, stream.model, stream.arrival.newest
        if stream.history.charts != len(monitor.charts):
            stream.history.clear_plots(len(monitor.charts))
        if not model.clock_settings:  # release 0.1.0 stored neither this nor `worse`
            stream.amend(clock_settings=self.settings.clock, worse=monitor.worse)
        elif model.worse != monitor.worse:
            self.alarms.end_all(stream, "config", time)
            stream.amend(worse=monitor.worse)
            stream.progress.charts = []
        self.explaining.adopt(stream)
        self.observer.adopt(stream)
        failure = None
        try:
            if stream.progress.meter and not monitor.volume:
                self._back_to_time(stream)
            if self.baselines.adopt(stream):
                self.detector.adopt(stream)
                return
        except NUMERIC_FAILURE as error:
            failure = error
        self.alarms.end_all(stream, "config", time)
        after = model.learning_from if model.learned is None else stream.progress.index
        self.baselines.begin(stream, 0 if monitor.baseline.is_dated else after)
        if failure:
            message = f"The charts do not fit the baseline: {failure}."
            self.recorder.warn(stream, "design_failed", message)

    def _back_to_time(self, stream: Stream) -> None:
        """The monitor no longer has a `volume`, so convert the baseline from units made to time."""
        meter, stream.progress.meter = stream.progress.meter, None
        stream.seal()
        stream.anchors.truncate(0)
        if meter and stream.model.metered:
            self.alarms.end_all(stream, "config", stream.arrival.newest)
            self.observer.interrupt(stream)
            stream.amend(metered=False)
            self.baselines.adopt(stream)
            time = meter.seconds / UNIT_SECONDS[self.monitor.unit]
            self.baselines.rescale(stream, time / meter.units if meter.units else None)
