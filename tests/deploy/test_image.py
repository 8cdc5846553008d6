"""What can be checked of the image and the compose file without a container engine."""

import runpy
import shutil
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rarewatch.config import load_config
from tests.support.engine import NOON, Bench
from tests.support.monitoring import CHART, RULES, run
from tests.support.tools import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
COMPOSE = ROOT / "deploy" / "compose"


def test_hadolint_has_no_complaint():
    assert run("hadolint", ROOT / "Dockerfile") == ""


def test_every_dependency_is_pinned_within_its_bounds():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for wanted in map(Requirement, PROJECT["dependencies"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_chart_names_this_version():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == PROJECT["version"]


def test_compose_mounts_what_exists_and_listens_on_loopback():
    for service in yaml.safe_load((ROOT / "compose.yaml").read_text())["services"].values():
        assert all((ROOT / mount.split(":")[0]).exists() for mount in service.get("volumes", []))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_compose_configures_prometheus_and_alertmanager_validly(tmp_path):
    shutil.copy(RULES, tmp_path)
    run("promtool", "check", "config", shutil.copy(COMPOSE / "prometheus.yaml", tmp_path))
    run("amtool", "check-config", COMPOSE / "alertmanager.yaml")


def test_of_the_compose_lines_only_b_pages_and_soon(monkeypatch):
    monkeypatch.setenv("KAFKA", "127.0.0.1:9092")
    monkeypatch.setenv("RAREWATCH_TOKEN", "token")
    assert load_config(COMPOSE / "rarewatch").kafka
    [monitor] = yaml.safe_load((COMPOSE / "rarewatch" / "rarewatch.yaml").read_text())["monitors"]
    events = runpy.run_path(COMPOSE / "lines.py")["defects"](NOON)
    bench = Bench(monitor).send(*({"line": line, "ts": time} for time, line in events)).flush()
    [alarm] = bench.of("alarm", direction="worse")
    assert alarm.stream == {"line": "B"}
    assert 120 < bench.stream("B").latest_alarms["worse"].time - NOON < 240
