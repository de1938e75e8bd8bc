import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.demo.self_test import runner
from emcflow.demo.self_test.check import Check
from emcflow.schemas.version import VERSION

ALL = [
    pytest.param(check, id=f"{topic}: {check.name}")
    for topic in runner.topics()
    for check in runner.checks(topic)
]


@pytest.mark.parametrize("check", ALL)
def test_published_check_value(check):
    assert check.source
    assert check.compute() == pytest.approx(check.expected, rel=0, abs=check.tolerance)


def self_test(*arguments):
    return CliRunner().invoke(build_app("self-test"), ["self-test", *map(str, arguments)])


def test_the_record_is_dated_and_names_the_installation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert self_test().exit_code == 0
    (record,) = tmp_path.glob("emcflow-self-test-20??-??-??T*.html")
    page = record.read_text(encoding="utf-8")
    assert f"{len(ALL)} of {len(ALL)} check values" in page
    assert f"emcflow {VERSION}" in page
    assert f"numpy {np.__version__}" in page


def test_misses_errors_and_unloadable_checks_fail_and_are_recorded(tmp_path, monkeypatch):
    computations = [lambda: 1.05, lambda: 1.2, lambda: math.nan, lambda: 1 / 0]
    some = {"some": [Check("c", "s", 1.0, 0.1, "dB", compute) for compute in computations]}
    monkeypatch.setattr(runner, "topics", lambda: ["some", "unloadable"])
    monkeypatch.setattr(runner, "checks", some.__getitem__)
    assert self_test("-o", tmp_path / "record.json").exit_code == 1
    outcomes = json.loads((tmp_path / "record.json").read_bytes())["outcomes"]
    assert [outcome["passed"] for outcome in outcomes] == [True, False, False, False, False]
    assert "ZeroDivisionError" in outcomes[3]["error"]
    assert self_test("-o", tmp_path / "record.html").exit_code == 1
    assert "1 of 5 check values" in (tmp_path / "record.html").read_text(encoding="utf-8")


def test_no_checks_is_no_pass(monkeypatch):
    monkeypatch.setattr(runner, "topics", list)
    assert not runner.run_self_test().passed
