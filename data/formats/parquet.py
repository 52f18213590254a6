"""Reading texts from Parquet. It needs the extra `parquet`."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from itertools import repeat

from ...parser.errors import ArcwiseError
from ..extras import require
from .files import STANDARD_STREAM, PathLike, source_name
from .rows import ReadOptions, Row, choose_columns

SIGNATURE = b"PAR1"
BATCH_ROWS = 256
READ_BUFFER = 1 << 16  # bytes; without one, a whole row group is read at once


def parquet_rows(path: PathLike, blocks: Iterable[bytes], options: ReadOptions) -> Iterator[Row]:
    """Read a Parquet table's rows, a few at a time.

    Args:
        path: The file, or `-` for standard input.
        blocks: Its bytes. Parquet is read from its end, so those of a pipe or a compressed file
            are first copied to a temporary file.

    Raises:
        ArcwiseError: If pyarrow is missing, the file is damaged, or the columns are unclear.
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
            table = parquet.ParquetFile(stream, buffer_size=READ_BUFFER, pre_buffer=False)
            names = table.schema_arrow.names
            text_place, id_place = choose_columns(names, options, source)
            wanted = {names[place] for place in (text_place, id_place) if place is not None}
            number = 0
            for batch in table.iter_batches(BATCH_ROWS, columns=list(wanted), use_threads=False):
                ids = repeat(None) if id_place is None else batch[names[id_place]].to_pylist()
                for text, name in zip(batch[names[text_place]].to_pylist(), ids, strict=False):
                    number += 1
                    yield Row(number, text, name)
                if options.on_progress:
                    options.on_progress(number / table.metadata.num_rows)
        except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise ArcwiseError(f"{source}: cannot read this as Parquet: {cause}") from None


def _is_plain_parquet(path: PathLike) -> bool:
    """Tell whether this is a file on disk that pyarrow can read as it is."""
    if path == STANDARD_STREAM or not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(SIGNATURE)) == SIGNATURE
