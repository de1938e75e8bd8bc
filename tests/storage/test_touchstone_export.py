from itertools import product

import numpy as np
import pyarrow as pa
import pytest
import skrf
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.schemas.errors import InputError
from emcflow.storage.touchstone import write_touchstone


def network(ports):
    """Random and not reciprocal, with its rows shuffled."""
    random = np.random.default_rng(ports)
    frequency_hz = np.array([1e3, 385000001.5, 2e9])
    s = random.normal(size=(3, ports, ports, 2)) @ [1, 1j]
    f, to, of = random.permutation(list(product(range(3), range(ports), range(ports)))).T
    columns = {"frequency_hz": frequency_hz[f], "to_port": to + 1, "from_port": of + 1}
    parts = {"real": s[f, to, of].real, "imaginary": s[f, to, of].imag}
    return frequency_hz, s, pa.table(columns | parts)


@pytest.mark.parametrize("ports", [1, 2, 3, 8])
def test_scikit_rf_reads_back_every_digit(tmp_path, ports):
    frequency_hz, s, table = network(ports)
    path = tmp_path / f"zelle ü.s{ports}p"
    write_touchstone(table, path)
    read = skrf.Network(path)
    assert read.f.tolist() == frequency_hz.tolist()
    assert np.array_equal(read.s, s)
    assert (read.z0 == 50).all()


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [
        (network(8)[2], "cell.s4p", "End the name in .s8p"),
        (network(2)[2].slice(1), "cell.s2p", "every pair of ports"),
        (pa.table({"mode": ["A"]}), "cell.s8p", "holds no S-parameters"),
    ],
)
def test_what_touchstone_cannot_hold_is_refused(tmp_path, table, name, message):
    with pytest.raises(InputError, match=message):
        write_touchstone(table, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_an_exported_cell_is_lossless_and_reads_back_as_its_own_measurement(lab):
    design = """kind = "four-septum"\nside_m = 0.3\nlength_m = 0.88
        septum_width_m = 0.12\nseptum_spacing_m = 0.246\n"""
    lab.campaign("cell", design)
    lab.run()
    path = lab.root / "cell" / "cell.s8p"
    arguments = ["export", "cell", "s_parameters", "--store", str(lab.store_path), "-o", str(path)]
    assert CliRunner().invoke(build_app("export"), arguments).exit_code == 0
    read = skrf.Network(path)
    assert read.is_lossless() and read.is_reciprocal()
    assert read.s_db[:, 1, 0].max() == pytest.approx(-23.9, abs=0.05)

    lab.campaign("cell", design + '[[measured]]\nfile = "cell.s8p"')
    lab.run()
    assert lab.verdict("cell", "model_agreement").value < 1e-12
