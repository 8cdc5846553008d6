"""A standalone service: its idle cost, its speed, and its health check under a burst of alarms."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.service import Service

STREAMS = 1000
IDLE_SECONDS = 30
MONITOR = {
    "name": "solder",
    "by": ["line"],
    "input": {"kind": "gaps", "value": "gap"},
    "baseline": {"rate": 0.1},
    "charts": [{"type": "cusum", "arl0": 1_000_000}],
}


def cpu_seconds(service):
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def body(gaps):
    events = ({"line": str(n % STREAMS), "gap": gap} for n, gap in enumerate(gaps.tolist()))
    return "\n".join(map(json.dumps, events))


def events_per_cpu_second(service, random, per_request, requests):
    bodies = [body(random.exponential(10, per_request)) for _ in range(requests)]
    before = cpu_seconds(service)
    for each in bodies:
        service.send(each)
    return per_request * requests / (cpu_seconds(service) - before)


def slowest_health_check(service, random):
    waits = []
    with ThreadPoolExecutor(1) as pool:
        burst = pool.submit(service.send, body(random.exponential(0.1, 30 * STREAMS)))
        while not burst.done():
            began = time.perf_counter()
            service.get("/-/healthy")
            waits.append(time.perf_counter() - began)
            time.sleep(0.02)
    return max(waits), service.get("/api/v1/streams")["counts"]["alarm"]


def main():
    random = np.random.default_rng(1)
    with TemporaryDirectory() as folder, Service(folder, {"monitors": [MONITOR]}) as service:
        service.send(body(random.exponential(10, 50 * STREAMS)))
        before = cpu_seconds(service)
        time.sleep(IDLE_SECONDS)
        idle = (cpu_seconds(service) - before) / IDLE_SECONDS
        print(f"Idle with {STREAMS:,} streams: {idle:.1%} of a core")
        for per_request, requests in ((1, 1000), (10_000, 20)):
            speed = events_per_cpu_second(service, random, per_request, requests)
            print(f"{per_request:,} events a request: {speed:,.0f} events per CPU second")
        wait, alarms = slowest_health_check(service, random)
        print(f"Slowest health check while {alarms:,} alarms opened: {1000 * wait:.0f} ms")


if __name__ == "__main__":
    main()
