"""State that release 0.1.0 stored opens whole, and goes on as it did in that release.

Each monitor has a line that is learning, one near an alarm, one in alarm and one paused. They hold
events, open windows, unfinished gaps and ids.
"""

import pytest

from tests.release.compare import assert_none, differences, record_differences
from tests.release.deployments import Standalone, go_on, imported, on_kafka, picture
from tests.release.pinned import pinned, unpacked
from tests.support.forked import ForkedService

PLANT = pinned("plant")


def assert_streams(released, today):
    assert sorted(today) == sorted(released)
    assert_none(differences(released, today))


def assert_opens_and_goes_on(deployment, service):
    assert_streams(PLANT["streams"], picture(service))
    released, today = PLANT["sequel"], go_on(deployment, service, PLANT)
    assert_none(differences(released["outcomes"], today["outcomes"], "outcomes"))
    assert_none(record_differences(released["records"], today["records"]))
    assert_streams(released["streams"], today["streams"])


def assert_survives_a_restart(service):
    """Its log may now hold the release's pages and today's together."""
    assert service.stop() == 0
    assert_streams(PLANT["sequel"]["streams"], picture(service.start()))


def test_the_sqlite_file(tmp_path):
    alone = Standalone(PLANT["monitors"])
    service = ForkedService(tmp_path, alone.config)
    service.state_path.write_bytes(unpacked("state.sqlite"))
    with service:
        kept = alone.records(service)[: len(PLANT["records"])]
        assert_none(differences(PLANT["records"], kept, "records"))
        assert_opens_and_goes_on(alone, service)
        assert_survives_a_restart(service)


@pytest.mark.parametrize("origin", ["standalone", "kafka"])
def test_an_export(origin, tmp_path):
    alone = Standalone(PLANT["monitors"])
    with imported(ForkedService(tmp_path, alone.config), f"export-{origin}.jsonl") as service:
        assert_opens_and_goes_on(alone, service)


def test_the_kafka_state(kafka, tmp_path):
    with on_kafka(PLANT["monitors"], kafka) as group:
        group.fill(pinned("kafka"))
        with ForkedService(tmp_path, group.config) as service:
            assert_opens_and_goes_on(group, service)
            assert_survives_a_restart(service)
        stored = {record["id"] for record in PLANT["records"]}
        assert [record for record in group.records(service) if record["id"] in stored] == []
