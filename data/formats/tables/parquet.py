"""Reading Parquet. It needs the extra `parquet`."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

from ....parser.errors import ArcwiseError
from ...extras import require
from ..files import STANDARD_STREAM, PathLike, source_name
from ..rows import ReadOptions, Row, Table, flattened, folded
from ..word_table import holds_words

SIGNATURE = b"PAR1"
BATCH_ROWS = 256
READ_BUFFER = 1 << 16  # bytes; without one, a whole row group is read at once


@contextlib.contextmanager
def parquet_table(path: PathLike, blocks: Iterable[bytes], options: ReadOptions) -> Iterator[Table]:
    """Open a Parquet table, whose rows are read a few at a time.

    Args:
        path: The file, or `-` for standard input.
        blocks: Its bytes. Parquet is read from its end, so those of a pipe or a compressed file
            are first copied to a temporary file.

    Raises:
        ArcwiseError: If pyarrow is missing, or the file is damaged.
    """
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    source = source_name(path)
    with contextlib.ExitStack() as stack:
        if _is_plain_parquet(path):
            stream = stack.enter_context(open(path, "rb"))
        else:
            stream = stack.enter_context(tempfile.TemporaryFile())
            stream.writelines(blocks)
        try:
            file = parquet.ParquetFile(stream, buffer_size=READ_BUFFER, pre_buffer=False)
            empty = file.schema_arrow.empty_table()
            while any(arrow.types.is_struct(field.type) for field in empty.schema):
                empty = empty.flatten()
            yield Table(source, empty.column_names, _rows(file, options))
        except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise ArcwiseError(f"{source}: cannot read this as Parquet: {cause}") from None


def _rows(file: Any, options: ReadOptions) -> Iterator[Row]:
    names, chosen, number = file.schema_arrow.names, options.columns, 0
    if not (options.keep_columns or holds_words(names)):
        names = [
            name
            for name in names
            if any(f"{each}.".startswith(f"{folded(name)}.") for each in chosen)
        ]
    for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
        for record in _records(batch):
            number += 1
            if isinstance(record, Exception):
                yield Row(number, {}, f"a cell of this row cannot be read ({record})")
            else:
                yield Row(number, flattened(record, chosen))
        if options.on_progress:
            options.on_progress(number / file.metadata.num_rows)


def _records(batch: Any) -> list[dict[str, Any] | Exception]:
    """Convert a batch's rows. One with bad UTF-8 or an impossible date gives its error."""
    try:
        return batch.to_pylist()
    except (ValueError, OverflowError) as error:
        if len(batch) == 1:
            return [error]
        return [record for k in range(len(batch)) for record in _records(batch.slice(k, 1))]


def _is_plain_parquet(path: PathLike) -> bool:
    """Tell whether this is a file on disk that pyarrow can read as it is."""
    if path == STANDARD_STREAM or not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(SIGNATURE)) == SIGNATURE
