"""Follows a guide as it is written: its files, its commands, and what it says that they print."""

import datetime
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import emcflow
from emcflow.cli.main import build_app
from emcflow.demo.example_lab import write_example_lab

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parent.parent / "docs"


def do(command):
    program, *words = shlex.split(command)
    names = [word for word in words if word not in ("-p", "-r")]
    if program == "emcflow":
        done = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output
    for name in names if program == "mkdir" else ():
        Path(name).mkdir(parents=True)
    for pattern in names[:-1] if program == "cp" else ():
        sources = list(Path().glob(pattern))
        assert sources, pattern
        for source in sources:
            (shutil.copytree if source.is_dir() else shutil.copy)(source, names[-1])
    return ""


def edit(block):
    how, name, lines = re.fullmatch(r"(?s)# (Add to |Change in |)(\S+)\n(.*)", block).groups()
    text = Path(name).read_text(encoding="utf-8") if how else ""
    for line in lines.splitlines() if how == "Change in " else ():
        text, changed = re.subn(rf"(?m)^{line.split()[0]} = .*", line, text)
        assert changed == 1, line
    Path(name).write_text(text if how == "Change in " else f"{text}\n{lines}", encoding="utf-8")


def follow(guide):
    year = datetime.datetime.now(datetime.UTC).year
    text = (DOCS / guide).read_text(encoding="utf-8").replace("EMC-2026-", f"EMC-{year}-")
    printed = ""
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "sh":
            printed = "".join(map(do, block.splitlines()))
        elif language == "toml":
            edit(block)
        else:
            for line in block.splitlines():
                assert line in printed
    return year


@pytest.mark.usefixtures("no_browser")
def test_from_a_failing_product_to_an_amended_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example_lab(tmp_path / "emcflow-demo")
    year = follow("guides/records.md")

    draft, first, amendment = (
        Path(f"{name}.html").read_text(encoding="utf-8") for name in ("draft", "first", "amendment")
    )
    assert Path("first-again.html").read_bytes() == Path("first.html").read_bytes()
    assert ["This is a draft" in page for page in (draft, first, amendment)] == [True, False, False]
    assert f"This report replaces report EMC-{year}-0001" in amendment
    assert "The data in c7-2025.csv. The verdict is the same." in amendment


@pytest.mark.usefixtures("no_browser")
def test_the_tutorial_takes_a_broadband_hump_from_scan_to_pass(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example_lab(tmp_path / "emcflow-demo")
    follow("tutorial.md")
    statuses = {name: campaign.status for name, campaign in emcflow.status("my-lab").items()}
    assert statuses == {"charger": "pass", "display": "fail", "gtem-1-2026": "pass"}
