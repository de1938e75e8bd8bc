import doctest
import json
import re
import runpy
from pathlib import Path

import matplotlib
import pytest

import emcflow

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_pages_match_the_schemas():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        written = (ROOT / "docs" / name).read_text(encoding="utf-8")
        assert written == text, "run `python docs/generate.py`"


def test_the_python_reference_matches_the_docstrings():
    text = runpy.run_path(str(ROOT / "docs/generate_api.py"))["page"]()
    written = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert written == text, "run `python docs/generate_api.py`"


def test_the_notebook_takes_a_scan_to_a_pass(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {}
    for cell in json.loads((ROOT / "docs/example.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["scan"].tables["finals_to_measure"].frequency_hz.tolist() == pytest.approx(
        [62e6], abs=1e6
    )
    warned = {check for check, status in names["result"].checks.items() if status != "pass"}
    assert warned == {"orientations", "validation"}
    assert "Highest signals" in Path("charger.html").read_text(encoding="utf-8")


def test_the_python_page_names_the_interface_and_its_examples_hold():
    page = ROOT / "docs/python.md"
    text = page.read_text(encoding="utf-8")
    for name in emcflow.__all__:
        assert getattr(emcflow, name)
        assert f"`{name}" in text
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text("utf-8"), flags=re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"
