"""The script's own logic, in a copy of it whose PATH has a stand-in for Go and no apt."""

import shutil
import subprocess

import pytest

from tests.support.tools import ROOT, require

BASICS = "bash dirname mkdir ln mv nice flock tail sed sleep chmod"


@pytest.fixture
def install(tmp_path):
    for folder in ("scripts", ".venv/bin", "bin"):
        (tmp_path / folder).mkdir(parents=True)
    script = shutil.copy(ROOT / "scripts" / "install-tools", tmp_path / "scripts")
    for name in BASICS.split():
        (tmp_path / "bin" / name).symlink_to(require(name))

    def run(*arguments, go=None):
        if go:
            (tmp_path / "bin" / "go").write_text(f"#!/bin/sh\n{go}\n")
            (tmp_path / "bin" / "go").chmod(0o755)
        env = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path)}
        return subprocess.run([script, *arguments], env=env, capture_output=True, text=True)

    return run


def test_a_later_call_waits_for_the_background_build_and_does_not_repeat_it(install, tmp_path):
    go = 'sleep 1; echo built >> ~/builds; mkdir "$GOBIN"; :> "$GOBIN/helm"; chmod +x "$GOBIN/helm"'
    assert install("--background", "helm", go=go).returncode == 0
    assert install("helm").returncode == 0
    assert (tmp_path / ".venv" / "bin" / "helm").exists()
    assert (tmp_path / "builds").read_text() == "built\n"


@pytest.mark.parametrize(
    ("what", "go", "complaint"),
    [
        ("helm", None, "needs a current Go"),
        ("helm", "echo requires a newer go; exit 1", "requires a newer go"),
        ("apicurio", None, "fetching apicurio needs mvn"),
        ("oauth", None, "fetching oauth needs npm"),
        ("packages", None, "install these yourself: default-jdk-headless maven prometheus"),
    ],
)
def test_what_cannot_be_installed_is_named(install, what, go, complaint):
    done = install(what, go=go)
    assert done.returncode == 1
    assert complaint in done.stderr
