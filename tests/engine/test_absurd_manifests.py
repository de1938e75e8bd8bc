import tomllib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.engine import discovery
from emcflow.engine.manifest_draft import write_manifest
from emcflow.engine.toml_syntax import parse_toml
from emcflow.physics.uncertainty import Quantity, monte_carlo_interval
from emcflow.schemas.errors import InputError, suggest

BUDGET = 'kind = "uncertainty-budget"\ntrials = 10_000\n'
SOUND = BUDGET + 'template = "immunity"\n'
DOTTED = ".".join("a" * 30_000)
SYNTAX = {
    "brackets": ("a = " + "[" * 900 + "]" * 900, "32 levels"),
    "tables": ("a = " + "{b = " * 900 + "1" + "}" * 900, "32 levels"),
    "dotted tables": ("a = " + "{b.c.d.e.f.g.h.i = " * 8 + "1" + "}" * 8, "32 levels"),
    "after text": ('a = ["""\\"""]"""", ' + "[" * 900 + "]" * 901, "32 levels"),
    "decimal": ("a = " + "9" * 6000, "100 digits"),
    "hexadecimal": ("a = 0x" + "f" * 6000, "100 digits"),
    "octal": ("a = 0o" + "7" * 6000, "100 digits"),
    "binary": ("a = 0b" + "1_0" * 6000, "100 digits"),
    "fraction": ("a = [-1." + "3" * 6000 + "e+2]", "100 digits"),
    "key": (f"{DOTTED} = 1", "32 dotted parts"),
    "quoted key": (" . ".join(['"a"'] * 3000) + " = 1", "32 dotted parts"),
    "heading": (f"[[{DOTTED}]]", "32 dotted parts"),
    "long key": ("a" * 5000 + " = 1", "300 characters"),
}


def inputs(number, rest="value_db = 0.1, k = 1"):
    return "inputs = [" + ", ".join(f'{{name = "l{i}", {rest}}}' for i in range(number)) + "]\n"


def bands(number):
    ends = (f"{{from_hz = {i + 1}e6, to_hz = {i + 2}e6}}" for i in range(number))
    return f"bands = [{', '.join(ends)}]\n"


def chain(number):
    pairs = (f'{{inputs = ["l{i}", "l{i + 1}"], coefficient = 0.3}}' for i in range(number))
    return f"correlations = [{', '.join(pairs)}]\n"


SIZES = {
    "values": ("a = [" + "1," * 250_000 + "]", "250,000 keys, values and tables"),
    "title": (f'title = "{"t" * 2001}"', "2,000 characters"),
    "description": (f'description = "{"t" * 100_001}"', "100,000 characters"),
    "any list": ("equipment = [" + "{}," * 2001 + "]", "2,000 entries"),
    "numbers": (inputs(1, f"readings_db = [{'1,' * 100_001}]"), "100,000 numbers"),
    "lines": (inputs(1001), "1,000 entries"),
    "bands": (bands(201), "200 entries"),
    "lines in bands": (bands(101) + inputs(100), "10,000 lines"),
    "correlated": (chain(200) + inputs(201), "200 correlated inputs"),
}


@pytest.fixture(scope="module")
def absurd(module_lab):
    for name, (text, _) in (SYNTAX | SIZES).items():
        module_lab.campaign(name, BUDGET + text)
    module_lab.campaign("sound", SOUND)
    module_lab.run()
    return module_lab


@pytest.mark.parametrize("name", SYNTAX | SIZES)
def test_an_absurd_manifest_stops_only_itself(absurd, name):
    told = absurd.error(name)
    assert told.startswith(f"{name}/campaign.toml, line 3: ")
    assert f"more than {(SYNTAX | SIZES)[name][1]}" in told and "maximum" in told
    assert absurd.store.pointer("sound").state == "current"


@pytest.mark.parametrize("name", ["brackets", "decimal", "key"])
def test_absurd_sites_and_letterheads(lab, name):
    text, limit = SYNTAX[name]
    lab.text("sites.toml", text)
    lab.text("lab.toml", text)
    lab.campaign("sound", SOUND)
    report = lab.run()
    assert report.processed
    assert [p.file for p in report.problems if limit in p.message] == ["sites.toml", "lab.toml"]
    assert "site" in write_manifest(lab.root / "new", "emission", {}).needed


def test_a_long_text_stops_only_its_site(lab):
    lab.site("good", type="gtem")
    lab.site("bad", type="gtem", maker="m" * 3000)
    for site in ("good", "bad"):
        lab.campaign(site, f'{SOUND}site = "{site}"')
    lab.run()
    assert lab.store.pointer("good").state == "current"
    assert "sites.toml, line 6: bad.maker: more than 2,000 characters" in lab.error("bad")


@given(st.text('[]{}.#=9 \n"a', min_size=1, max_size=8), st.sampled_from(["'%s'", "'''%s'''"]))
def test_text_and_comments_count_for_nothing(piece, quotes):
    line = piece.replace("\n", "") * 200
    text = f"a = {quotes % (piece * 200 if len(quotes) > 4 else line)} # {line}\nb = 1.5"
    assert parse_toml(text, "f") == tomllib.loads(text)


@pytest.mark.parametrize(
    "line", ['a = "' + '\\"' * 300_000, "=" * 500_000, "[" + " " * 500_000 + "a"], ids=len
)
def test_a_long_broken_line_is_a_syntax_error(line):
    with pytest.raises(InputError, match="line 1: this is not valid TOML"):
        parse_toml(line, "f")


def test_many_problems_are_counted(lab):
    lab.campaign("keys", SOUND + "".join(f"key{i} = 1\n" for i in range(1500)))
    lab.campaign("files", SOUND + f"photos = {[f'{i}.png' for i in range(250)]}")
    lab.run()
    for name, last in (
        ("keys", "1,400 more problems are not listed"),
        ("files", "were not checked"),
    ):
        told = lab.error(name).split("\n")
        assert len(told) == 101 and last in told[-1]
    assert "line 103: key99: unknown key" in lab.error("keys")


def test_a_misspelling_is_found_among_thousands():
    names = [f"sweep-{i}.csv" for i in range(3000)] + ["ambient.csv"]
    for word in ("ambeint.csv", "xmbient.csv"):
        assert suggest(word, names) == 'did you mean "ambient.csv"?'


@pytest.mark.parametrize("failure", [RecursionError, MemoryError, OverflowError, ValueError])
def test_an_unforeseen_failure_stops_one_campaign(lab, monkeypatch, failure):
    def read(source, path, shown_as, read_document=discovery.read_document):
        if path.startswith("bad"):
            raise failure
        return read_document(source, path, shown_as)

    monkeypatch.delenv("EMCFLOW_DEBUG")
    monkeypatch.setattr(discovery, "read_document", read)
    for name in ("bad", "good"):
        lab.campaign(name, SOUND)
    assert lab.run().computed == ("good",)
    assert failure.__name__ in lab.error("bad")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "max_frequency_hz = 1e8\ncoupling_ratio = RATIOS\nstep_percent = 0.01",
            "which is the maximum",
        ),
        ("max_frequency_hz = 1e12", "millions of resonances"),
    ],
)
def test_sizes_that_multiply(lab, keys, words):
    lab.site("hall", type="alse", length_m=20, width_m=12, height_m=8)
    keys = keys.replace("RATIOS", str(list(range(1, 100))))
    lab.campaign("line", f'kind = "tls"\nsite = "hall"\n{keys}')
    lab.run()
    assert "2,000,000" in lab.error("line") and words in lab.error("line")


def test_trials_times_lines(lab):
    lab.campaign("many", BUDGET.replace("10_000", "10_000_000") + inputs(201))
    lab.run()
    assert "line 2: trials: more than 2,000,000,000 Monte Carlo draws" in lab.error("many")


def test_a_large_file_named_again_and_again(lab):
    lab.site("cell", type="gtem", field_factor=8.0)
    lab.text("again/x.csv", "0" * 1_000_000)
    traces = f'[traces]\nx = {["x.csv", "./X.csv"] * 50}\ny = "x.csv"\nz = "x.csv"'
    lab.campaign("again", f'kind = "emission"\nsite = "cell"\n{traces}')
    lab.run()
    assert "line 4: traces.x.75: more than 50 MB read again" in lab.error("again")


def test_a_long_budget_holds_few_draws_at_once():
    correlation = np.eye(400)
    correlation[0, 399] = correlation[399, 0] = 1
    quantities = [Quantity("normal", 10 if i in (0, 399) else 1) for i in range(400)]
    tracemalloc.start()
    interval = monte_carlo_interval(quantities, correlation, trials=50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert interval[1] == pytest.approx(1.96 * (20**2 + 398) ** 0.5, rel=0.02)
    assert peak < 16e6  # all of them would take 160 MB


def test_a_seed_draws_each_input_in_turn():
    scores = np.random.default_rng(7).standard_normal((3, 10_000))
    expected = np.quantile(scores[0] + 2 * scores[1] + 3 * scores[2], [0.025, 0.975])
    quantities = [Quantity("normal", size) for size in (1, 2, 3)]
    interval = monte_carlo_interval(quantities, np.eye(3), trials=10_000, seed=7)
    assert interval == pytest.approx(expected, abs=1e-12)
