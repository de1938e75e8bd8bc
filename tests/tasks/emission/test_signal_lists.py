"""Signal lists as final measurements. The limit is 30 dBµV/m quasi-peak at 100 MHz."""

import tomllib

import numpy as np
import pytest
from pytest import approx

from emcflow.engine.manifest_draft import write_manifest

FREQUENCY_HZ = np.linspace(30e6, 1e9, 195)
BOTH = '[signal_lists]\nhorizontal = "final.Result"\nvertical = "final.Result"\n'


def on_site(lab, peaks, *rows, lists=BOTH):
    """`peaks` are horizontal and vertical at 100 MHz; rows are MHz, peak, quasi-peak and Pol."""
    lab.site("site", type="oats")
    for name, peak, floor in zip("hv", peaks, (5.0, 4.0), strict=True):
        level = np.where(FREQUENCY_HZ == 100e6, peak, floor)
        lab.csv(f"eut/{name}.csv", {"Frequency (Hz)": FREQUENCY_HZ, "Peak (dBuV/m)": level})
    lab.text(
        "eut/final.Result",
        "[TableSettings]\n[TableHeader]\nName=\tFrequency\tMaxPeak\tQuasiPeak\tPol\tBandwidth\n"
        "Unit=\tMHz\tdBµV/m\tdBµV/m\t\tkHz\n[TableValues]\n"
        + "".join(row.replace(" ", "\t") + "\t120\n" for row in rows),
    )
    keys = 'distance_m = 10\nlimit = "cispr11-b"\n'
    keys += 'traces = { horizontal = "h.csv", vertical = "v.csv" }'
    lab.campaign("eut", f'kind = "site-emission"\nsite = "site"\n{keys}\n{lists}')
    lab.run()


@pytest.mark.parametrize(
    ("peaks", "rows", "status", "margin_db"),
    [
        ((35, 26), ["100 --- 28 H"], "pass", 2),
        ((35, 26), ["100 --- 31 H"], "fail", -1),
        ((35, 33), ["100 --- 28 H"], "inconclusive", -5),
        ((35, 33), ["100 --- 31 H"], "fail", -1),
        ((35, 33), ["100.02 --- 29 V", "100 --- 28 H"], "pass", 1),
        ((35, 26), ["100 --- 22 V"], "inconclusive", -5),
        ((35, 26), ["100 --- 28 H", "500 --- 38 V"], "fail", -1),
        ((20, 19), ["100 33 --- H"], "inconclusive", -3),
    ],
    ids=[
        "the other polarisation's peak passes",
        "over the limit",
        "the other polarisation's peak is open",
        "a fail stays",
        "both measured",
        "only the weaker measured",
        "a signal that the scan missed",
        "a final peak above the scan's",
    ],
)
def test_one_list_for_both_polarisations(lab, peaks, rows, status, margin_db):
    on_site(lab, peaks, *rows)
    verdict = lab.verdict("eut", "limit")
    assert (verdict.status, verdict.value) == (status, approx(margin_db))
    assert lab.result("eut").record.status == status


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        (BOTH.partition("vertical")[0], "has vertical readings, which would not be judged"),
        (BOTH.replace("vertical", "vertcal"), 'Did you mean "vertical"'),
    ],
)
def test_no_row_is_left_unjudged(lab, lists, message):
    on_site(lab, (35, 26), "100 --- 28 H", "500 --- 38 V", lists=lists)
    assert message in lab.error("eut")


def test_init_finds_the_list(lab):
    on_site(lab, (35, 26), "100 --- 28 H", "500 --- 18 V")
    (lab.root / "eut/campaign.toml").unlink()
    text = write_manifest(lab.root / "eut", "site-emission", {}).path.read_text(encoding="utf-8")
    assert tomllib.loads(text)["signal_lists"] == tomllib.loads(BOTH)["signal_lists"]


def test_in_a_cell_every_orientation_needs_its_list(bench, flat_limit):
    names, final_dbuv = ("x", "y", "z"), bench.port_dbuv(27.0, 100e6)
    for name, under_db in zip(names, (0, 45, 46), strict=True):
        bench.lab.text(
            f"eut/list-{name}.csv",
            "SignalList\nY Axis Unit,dBuV\nDATA\nSIG,FREQ,QPD AMPL,EAVG AMPL\n"
            f"1,1e8,{final_dbuv - under_db:.3f},{final_dbuv - under_db - 6:.3f}\n",
        )
    lists = "[signal_lists]\n" + "".join(f'{name} = "list-{name}.csv"\n' for name in names)
    scan = np.where(FREQUENCY_HZ == 100e6, 33.0, 10.0)
    bench.run(flat_limit, scan, names, tables=lists)
    finals = bench.lab.table("eut", "finals")
    assert finals.detector.tolist() == ["quasi-peak", "average"]
    assert finals.final_db.tolist() == approx([27, 21], abs=0.01)
    assert bench.lab.verdict("eut", "limit").value == approx(3, abs=0.01)
    refusal = bench.refusal(flat_limit, scan, names, tables=lists.partition("z =")[0])
    assert "no quasi-peak readings for z" in refusal
