import pytest

from emcflow.demo.example_lab import cells, emission


@pytest.mark.slow
def test_one_product_passes_and_one_fails(lab):
    cells.write(lab)
    emission.write(lab)
    assert lab.run().processed
    assert lab.result("emission/sensor-node").record.status == "pass"
    assert lab.result("checks/gtem-1-2026-10").record.status == "pass"
    assert lab.status("emission/display-unit", "limit") == "fail"
    worst = lab.table("emission/display-unit", "peaks").iloc[0]
    assert (worst.frequency_hz, worst.detector) == (5 * 33e6, "quasi-peak")
