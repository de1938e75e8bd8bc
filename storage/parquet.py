"""Tables to Parquet bytes and back."""

from typing import IO, TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = 4096


def write(frame: "pd.DataFrame", file: IO[bytes]) -> None:
    """Write a Parquet file that any reader opens, a row group at a time."""
    columns = {str(name): pa.array(cells, from_pandas=True) for name, cells in frame.items()}
    split = [
        name
        for name, cells in columns.items()
        if pa.types.is_floating(cells.type) and (name == "frequency_hz" or not _repeats(cells))
    ]
    pq.write_table(
        pa.table(columns),
        file,
        compression="zstd",
        compression_level=1,
        # Byte-stream split shrinks an axis many times, but only with dictionaries off.
        use_dictionary=[name for name in columns if name not in split],
        use_byte_stream_split=split,
        write_statistics=[name for name in split if name == "frequency_hz"],
        write_batch_size=65536,
        max_rows_per_page=1 << 20,
    )


def _repeats(cells: pa.Array) -> bool:
    """Whether a dictionary pays, as it does for levels that an instrument has rounded."""
    sample = cells.slice(len(cells) // 2, _SAMPLE)
    return len(sample) > 100 and len(sample.unique()) < len(sample) / 2


def decode(data: bytes) -> pa.Table:
    """The table in a Parquet file."""
    # Arrow's threads may outlive the call, and abort the process if they free Python's bytes
    # while the interpreter shuts down.
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False).read(use_threads=False)
