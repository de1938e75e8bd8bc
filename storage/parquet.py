"""Tables to Parquet bytes and back."""

from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

if TYPE_CHECKING:
    import pandas as pd

_SHORT_ROWS = 50  # compressing so few costs more than it saves
_GROUP_ROWS = 1 << 16
_SAMPLE = 2000


def encode(frame: "pd.DataFrame") -> bytes:
    """As `write`, in memory."""
    write(frame, file := pa.BufferOutputStream())
    return bytes(file.getvalue())


def write(frame: "pd.DataFrame", file: IO[bytes]) -> None:
    """Write a Parquet file that any reader opens, a row group at a time."""
    from emcflow.schemas.columns import arrays  # reading needs no pandas

    columns = arrays(frame)
    floats = [name for name, cells in columns.items() if cells.dtype.kind == "f"]
    labels = [name for name, cells in columns.items() if _is_label(cells)]
    is_long = len(frame) > _SHORT_ROWS
    split = [n for n in floats if n == "frequency_hz" or not (is_long and _repeats(columns[n]))]

    def group(start: int) -> pa.Table:
        part = columns
        if len(frame) > _GROUP_ROWS:
            part = {name: cells[start : start + _GROUP_ROWS] for name, cells in columns.items()}
        return pa.table({name: pa.array(cells, from_pandas=True) for name, cells in part.items()})

    first = group(0)
    with pq.ParquetWriter(
        file,
        first.schema,
        compression="zstd" if is_long else None,
        compression_level=1 if is_long else None,
        # Byte-stream split shrinks an axis many times, but only with dictionaries off.
        use_dictionary=[name for name in columns if name not in split] if is_long else labels,
        use_byte_stream_split=split,
        write_statistics=[name for name in split if name == "frequency_hz"],
        write_batch_size=65536,
        max_rows_per_page=1 << 20,
    ) as writer:
        writer.write_table(first)
        for start in range(_GROUP_ROWS, len(frame), _GROUP_ROWS):
            writer.write_table(group(start))


def _is_label(cells: Any) -> bool:
    return hasattr(cells, "codes")


def _repeats(cells: Any) -> bool:
    """Whether a dictionary pays, as it does for levels that an instrument has rounded."""
    sample = np.sort(np.asarray(cells)[len(cells) // 2 :][:_SAMPLE])
    return bool(np.count_nonzero(sample[1:] == sample[:-1]) > 0.4 * len(sample))


def decode(data: bytes) -> pa.Table:
    """The table in a Parquet file."""
    # Arrow's threads may outlive the call, and abort the process if they free Python's bytes
    # while the interpreter shuts down.
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False).read(use_threads=False)
