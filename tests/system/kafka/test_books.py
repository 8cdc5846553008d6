"""Questions to the ledger, and `withdraw`, over two workers on a real Kafka."""

from tests.support import ledger_plant as plant
from tests.support.kafka import eventually
from tests.support.site import metric


def test_either_worker_answers_for_both(site):
    sent, config = plant.messages(), site.config(plant.MONITOR | {"keyed": True})
    site.create(2)
    workers = [site.worker(config) for _ in range(2)]
    eventually(lambda: [sum(metric(each, "task_restored")) for each in workers] == [1, 1])
    site.produce(sent, key=lambda m: m["line"].encode(), partition=lambda m: int(m["line"]) % 2)
    site.wait_until_read(len(sent))

    march = plant.local("2026-03-01"), plant.local("2026-04-01")
    for line in "23":  # one on each worker
        wrong = plant.standing(sent, *march, line=line)[0]
        outcome = workers[0].post("/api/v1/withdraw", {"monitor": "solder", "defect": wrong["id"]})
        assert [r["applied"] for r in outcome["records"] if r["type"] == "command"] == [True]
        sent.append(wrong | {"kind": "withdrawn"})
    for command in site.kafka.records(f"{site.group}.commands"):
        assert command.keys() == {"id", "action", "monitor", "at", "defect"}

    for worker in workers:
        rows = worker.get("/api/v1/defects", monitor="solder")
        standing = {row["id"] for row in rows["defects"] if not row["withdrawn"]}
        assert standing == {each["id"] for each in plant.standing(sent)}
        assert (rows["total"], rows["partial"]) == (len(standing), False)
        summary = worker.get("/api/v1/summary", since="2026-03-01", until="2026-03-31")
        plant.check_march(summary["monitors"][0], sent)
