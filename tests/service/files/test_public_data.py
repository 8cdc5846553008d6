"""Public data sets replay as their collectors saved them, and say what is known of them."""

import pytest

from tests.service.files.readings import short
from tests.support.reading import Replay

SECOM = "input: {kind: units, failed: 1, failed_when: 1, time: 2}"
GPU = "where: {event_type: fault_start}, input: {kind: events, time: event_time, time_format: days}"
SAMPLES = "input: {kind: counts, value: x, exposure: size}"
MONTHS = "input: {kind: counts, time: month, value: n, exposure: days}"


@pytest.mark.parametrize(
    ("name", "settings", "used", "streams"),
    [
        ("secom_labels.data", SECOM, 1567, 1),
        ("gpu_fault_trace.json", f"{GPU}, unit: days", 584, 1),
        ("qcc_circuit.txt", SAMPLES, 46, 1),
        ("qcc_dyedcloth.txt", SAMPLES, 10, 1),
        ("qicharts2_cdi.csv", MONTHS, 36, 1),
        ("qicharts2_hospital_infections.csv", f"by: [hospital, infection], {MONTHS}", 432, 18),
    ],
)
def test_with_and_without_a_configuration(public_data, name, settings, used, streams):
    configured = Replay(public_data / name, f"{settings}, baseline: {{size: 1000}}")
    assert (configured.summary["used"], configured.rejected) == (used, {})
    assert len({labels for labels, _ in configured.rows}) == streams
    assert Replay(public_data / name).table == configured.table


def test_the_semiconductor_line_gets_better(public_data):
    result = Replay(public_data / "secom_labels.data", SECOM)
    assert len(result.values) == 104
    assert sum(result.values[:30]) / 30 == pytest.approx(7.3, abs=0.05)
    assert result.of("alarm")[-1].direction == "better"
    # The line's worst spell, six failures in nine units, ends at the 39th.
    assert all(signal.index < 45 for signal in result.of("signal", direction="worse"))


def test_the_gpu_faults_come_in_bursts(public_data):
    path = public_data / "gpu_fault_trace.json"
    result = Replay(path, GPU)
    assert result.of("warning", reason="bursty")
    assert result.values.count(0) == 55
    rate = len(result.values) / sum(result.values)
    naive = Replay(path, f"{GPU}, baseline: {{rate: {rate}}}, charts: [{{type: tr}}]")
    assert len(naive.of("signal", direction="worse")) == 79


def test_the_circuit_boards_have_two_odd_samples(public_data):
    result = Replay(public_data / "qcc_circuit.txt", f"{SAMPLES}, baseline: {{size: 26}}")
    assert result.of("warning", reason="unstable_baseline")[0].points == (6, 20)


def test_infections_fall_around_the_intervention(public_data):
    result = Replay(public_data / "qicharts2_cdi.csv", f"{MONTHS}, baseline: {{size: 24}}")
    (alarm,) = result.of("alarm")
    assert alarm.direction == "better"
    assert 20 <= alarm.change.index <= 26


@pytest.mark.parametrize(
    ("name", "reading", "used", "streams"),
    [
        ("github_incidents.csv", "events", 819, 1),
        ("ssd_failure_tag.csv.zip", "events by model", 18_387, 11),
        ("turbine_status.csv", "events where FaultMsg", 28, 1),
        ("salmonella_agona.txt", "counts observed", 312, 1),
    ],
)
def test_with_no_configuration(public_data, name, reading, used, streams):
    result = Replay(public_data / name)
    assert (short(result.yaml), result.summary["used"], result.rejected) == (reading, used, {})
    assert len({labels for labels, _ in result.rows}) == streams
