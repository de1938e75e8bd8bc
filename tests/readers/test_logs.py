import pytest

from emcflow.readers.data import Column
from emcflow.readers.logs import read_log
from emcflow.schemas.errors import InputError

COLUMNS = [
    Column("frequency", "Hz"),
    Column("forward_power", "dBm"),
    Column("ey", "V/m"),
    Column("reverse_power", "dBm", required=False),
    Column("y", "m", required=False),
    Column("point", None, required=False),
]
TITLES = "Frequency (MHz),Forward power (dBm),Ey (V/m)"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"{TITLES}\n80,30,10\n", {}),
        ("Freq/GHz;Pfwd [W];E_y [dBµV/m]\n0,08;1;140\n", {}),
        ("f_hz,fwd_power_dbw,ey_dbv_per_m\n8e7,0,20\n", {}),
        ("Time,FREQ [MHZ],Y (V/m),Incident Power (mW)\n2026-03-02 10:00:00,80,10,1000\n", {}),
        ("Frequency,Forward,Field Y\nMHz,dBm,mV/m\n80,30,10000\n", {}),
        ("Probe,FL1\nRange,2\n\nf (MHz),Pf (W),Pf (dBm),Probe Y (V/m)\n80,1,30,10\n", {}),
        (f"{TITLES},Reverse power (dBm)\n80,30,10,\n", {}),
        ("f,Forward,Ey\n80,30,10\n",
         {"x_unit": "MHz", "y_unit": "V/m", "units": {"forward_power": "dBm"}}),
        ("f (MHz),Meter A (dBm),E (V/m)\n80,30,10\n",
         {"columns": {"forward_power": "meter a", "ey": 3}}),
    ],
)  # fmt: skip
def test_usual_spellings(given_files, text, keys):
    numbers = read_log(*given_files(text, **keys), COLUMNS).numbers
    found = {role: values[0] for role, values in numbers.items()}
    assert found == pytest.approx({"frequency": 80e6, "forward_power": 30, "ey": 10})


def test_the_unit_tells_a_position_from_a_field(given_files):
    text = "Point,Y (cm),Y (V/m),f (MHz),Fwd (dBm),Refl (dBm)\n01,40,10,80,30,12\n"
    log = read_log(*given_files(text), COLUMNS)
    assert [log.numbers[role][0] for role in ("y", "ey", "reverse_power")] == [0.4, 10, 12]
    assert log.texts == {"point": ["01"]}


def test_rows_keep_their_order_and_lines(given_files):
    text = f"Point,{TITLES}\nP1,90,30,1\n\np1.,80,30,2\nP1,70,30,3\nTotal,240,90,6\n"
    log = read_log(*given_files(text, f"Point,{TITLES}\nP2,60,30,4\n"), COLUMNS)
    assert log.numbers["ey"].tolist() == [1, 2, 3, 4]
    assert (log.lines.tolist(), log.texts["point"]) == ([2, 4, 5, 2], ["P1", "P1", "P1", "P2"])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("f (MHz),Power (dBm),Ey (V/m)\n80,30,10\n", {}, "columns = { forward_power = "),
        ("f (MHz),Forward,Ey (V/m)\n80,30,10\n", {}, 'units = { forward_power = "dBm" }'),
        (f"{TITLES},Ey (V/m)\n80,30,10,11\n", {}, "several columns may be ey"),
        (f"{TITLES}\n80,30,10\n", {"units": {"ey": "mV/m"}}, "but the file says V/m"),
        (f"{TITLES}\n80,30,10\n", {"units": {"e_y": "V/m"}}, 'Did you mean "ey"'),
        (f"{TITLES}\n80,30,10\n", {"columns": {"ey": 9}}, 'no column "9"'),
        (f"{TITLES}\n80,30,10\n", {"columns": {"ey": 3, "y": 3}}, "both ey and y"),
        (f"{TITLES}\n80,30,10\n90,30,---\n", {}, "line 3"),
        (f"{TITLES}\n80,-999,10\n", {}, "line 2: -999 dBm"),
        ("f (MHz),Fwd (W),Ey (V/m)\n80,0,10\n", {}, "line 2: 0 W"),
        ("f (MHz),Fwd (W),Ey (dBuV)\n80,1,10\n", {}, "but ey is a field strength"),
    ],
)
def test_refused(given_files, text, keys, message):
    with pytest.raises(InputError, match=message):
        read_log(*given_files(text, **keys), COLUMNS)


def test_decibels_are_not_a_plain_factor(given_files):
    with pytest.raises(InputError, match="is in dB, but factor is a plain number"):
        read_log(*given_files("f (MHz),Factor (dB)\n80,1.1\n"), [Column("factor", "")])


def test_every_missing_column_is_named(given_files):
    with pytest.raises(InputError) as raised:
        read_log(*given_files("f (MHz),a,b\n80,1,2\n"), COLUMNS)
    assert len(raised.value.problems) == 2


def test_a_long_logs_labels_are_read_as_a_short_ones(given_files):
    written, labels = ["01", " far  left ", "e\u0301"], ["01", "far left", "\u00e9"]
    rows = "".join(f"{written[n % 3]},80,30,10\n" for n in range(60_000))
    log = read_log(*given_files(f"Point,{TITLES}\n{rows}"), COLUMNS)
    assert log.texts == {"point": labels * 20_000}
