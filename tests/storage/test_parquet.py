import numpy as np
import pandas as pd
import pytest

from emcflow.storage import parquet


def frame(rows):
    random = np.random.default_rng(rows)
    exact = random.normal(size=rows)
    exact[::7] = np.nan
    return pd.DataFrame(
        {
            "frequency_hz": np.linspace(30e6, 1e9, rows),
            "exact_db": exact,
            "rounded_db": random.normal(5, 1.5, rows).round(2),
            "count": np.arange(rows),
            "valid": exact > 0,
            "label": pd.Categorical.from_codes(np.arange(rows) % 3 - 1, ["b", "a", "unused"]),
            "text": pd.array([None if row % 5 else f"µ{row}" for row in range(rows)], "string"),
        }
    )


@pytest.mark.parametrize("rows", [3, 51, 70_000])
def test_every_bit_comes_back(rows):
    written = frame(rows)
    read = parquet.decode(parquet.encode(written)).to_pandas()
    pd.testing.assert_frame_equal(read.astype({"text": "string"}), written, check_exact=True)


def test_levels_in_hundredths_take_under_two_bytes_each():
    assert len(parquet.encode(frame(30_000)[["rounded_db"]])) < 2 * 30_000
