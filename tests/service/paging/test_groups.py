"""Who is told of an incident that spans several streams."""

from tests.service.paging.test_routes import Plant
from tests.support.engine import DAY, NOON
from tests.support.sites import MONITOR, defects, feed, merged, pages

OWNERS = [
    {"when": {"line": 1}, "alert": {"notify": ["quality", "line_1"]}},
    {"when": {"line": 3}, "alert": {"notify": ["quality", "manager"]}},
]


def plant_with(*causes, **settings):
    monitor = {**MONITOR, "overrides": OWNERS, **settings}
    plant = Plant("quality", monitor=monitor, now=NOON + 40 * DAY).send(*defects(0, 40))
    rows = merged(defects(40, 44), *causes)
    return feed(plant, rows, DAY / 24, after_each=lambda each: each.deliver())


def kinds(plant):
    return {key: [kind for _, kind in plant.got(key)] for key in ("quality", "line_1", "manager")}


def test_a_groups_page_goes_once_to_each_list_of_its_streams():
    plant = plant_with(defects(40, 44, 24, defect="void"))
    assert kinds(plant) == {"quality": ["alarm"], "line_1": ["alarm"], "manager": ["alarm"]}
    plant.save().restart().command("resolve", stream={"defect": "void"}).deliver()
    assert set(map(tuple, kinds(plant).values())) == {("alarm", "end")}
    (page,) = pages(plant)
    assert plant.message("quality", 0).entries[0].key == page.key


def test_the_owner_of_another_line_hears_nothing():
    plant = plant_with(defects(40, 44, 24, line="1"))
    assert kinds(plant) == {"quality": ["alarm"], "line_1": ["alarm"], "manager": []}


def test_when_a_wider_group_takes_over_only_its_further_owners_are_told():
    plant = plant_with(
        defects(40, 40.2, 80, line="1", defect="void"), defects(40.2, 44, 30, defect="void")
    )
    assert (pages(plant)[0].group["line"], plant.of("regrouped")[-1].group) == (
        "1",
        {"defect": "void"},
    )
    assert kinds(plant) == {"quality": ["alarm"], "line_1": ["alarm"], "manager": ["alarm"]}


def test_a_stream_whose_every_defect_pages_is_no_part_of_the_site():
    safety = [{"when": {"defect": "short"}, "alert": {"trigger": "every_defect"}}]
    plant = plant_with(defects(40, 44, 10, line="2", defect="short"), overrides=safety)
    assert [page.chart for page in pages(plant)] == ["every_defect"]
