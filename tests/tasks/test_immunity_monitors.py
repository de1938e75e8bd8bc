"""How often `field_monitor` finds a fault, and how often it alarms, on simulated logs.

`python tests/tasks/test_immunity_monitors.py` prints the rates for 2,000 logs of each sort.
"""

from types import SimpleNamespace

import numpy as np
import pytest

from emcflow.tasks.kinds.immunity.monitors import check_monitors

FREQUENCY_HZ = 80e6 * 1.01 ** np.arange(254)
LEVEL_V_PER_M = 10.0
FAULTS = ("antenna off", "antenna off above 200 MHz", "10 dB pad left in")


def simulated_log(random, column, fault=None):
    """An antenna with a VSWR of up to 4 at 80 MHz, and a probe beside an EUT that reflects."""
    is_off = {FAULTS[0]: 0, FAULTS[1]: 200e6}.get(fault, np.inf) < FREQUENCY_HZ
    turns = FREQUENCY_HZ / 3e8 * random.uniform(0.5, 6) + random.uniform()
    ripple = np.exp(2j * np.pi * turns)
    forward_dbm = 43 + random.normal(0, 1, len(FREQUENCY_HZ))
    numbers = {"frequency": FREQUENCY_HZ, "forward_power": forward_dbm}
    if column == "reverse_power":
        antenna = random.uniform(0.2, 0.6) * (80e6 / FREQUENCY_HZ) * np.abs(0.8 + 0.2 * ripple)
        cable_db = random.uniform(0.2, 1.2) * np.sqrt(FREQUENCY_HZ / 200e6)
        loss_db = 2 * cable_db - 20 * np.log10(np.where(is_off, 1, antenna))
        return numbers | {column: forward_dbm - loss_db + random.normal(0, 0.2, len(loss_db))}
    gain_db = random.uniform(-2, 5) + 20 * np.log10(np.abs(1 + random.uniform(0, 0.9) * ripple))
    gain_db -= 30 * is_off + 10 * (fault == FAULTS[2])
    return numbers | {column: LEVEL_V_PER_M * 10 ** (gain_db / 20)}


def alarm_rate(column, fault, logs, seed):
    random, alarms = np.random.default_rng(seed), []
    manifest = SimpleNamespace(field_v_per_m=LEVEL_V_PER_M, forward_coupling_db=0)
    context = SimpleNamespace(manifest=manifest, judge=lambda *found, **_: alarms.append(found))
    for _ in range(logs):
        check_monitors(context, [("log.csv", simulated_log(random, column, fault))])
    return len(alarms) / logs


@pytest.mark.parametrize("column", ["reverse_power", "field"])
def test_correct_logs_stay_clean(column):
    assert alarm_rate(column, None, 200, seed=1) <= 0.01


@pytest.mark.parametrize("column", ["reverse_power", "field"])
@pytest.mark.parametrize("fault", FAULTS[:2])
def test_an_antenna_that_is_not_connected_is_found(column, fault):
    assert alarm_rate(column, fault, 200, seed=2) >= 0.95


if __name__ == "__main__":
    for column, faults in (("reverse_power", FAULTS[:2]), ("field", FAULTS)):
        for fault in (None, *faults):
            print(column, fault or "correct", f"{alarm_rate(column, fault, 2000, seed=77):.2%}")
