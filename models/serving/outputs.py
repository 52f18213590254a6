"""Which input goes to which output, in which format, and writing the results there."""

import os
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import IO, NamedTuple

from ...data.formats.detection import (
    FORMAT_OF_ENDING,
    TABLES,
    files_in,
    has_treebank_name,
    kept_columns,
    opened,
)
from ...data.formats.files import (
    STANDARD_STREAM,
    ending_of,
    output_writer,
    plain_name,
    remove_leftovers,
)
from ...data.formats.foreign import PICTURE_ENDINGS, PROMISING_ENDINGS, SPREADSHEET_ENDINGS
from ...data.formats.markup import MARKUP
from ...data.formats.rows import ReadOptions
from ...data.formats.tables.writing import TABLE_FORMATS, Types, table_writer
from ...data.formats.word_table import COLUMNS, K_BEST_COLUMNS, OFFSET_COLUMNS, WordTable
from ...data.sentences.k_best import AGAIN, UNNUMBERED
from ...parser.errors import ArcwiseError
from .jobs import Options, Parsed

OUTPUT_FORMATS = ("conllu", "jsonl", *TABLE_FORMATS)


class FilePair(NamedTuple):
    """An input, and the output that its results go to. Several inputs may share an output."""

    input: str
    output: str


class InputFormat(NamedTuple):
    """How the inputs are read: the arguments of `opened` after the path."""

    name: str
    encoding: str | None
    options: ReadOptions


def is_folder(output: str) -> bool:
    """Tell whether an output is a folder, or is written like one that is yet to be made."""
    return os.path.isdir(output) or output.endswith(("/", os.sep))


def output_format(output: str) -> str:
    """Choose the format that an output's name promises, or CoNLL-U if it promises none.

    Raises:
        ArcwiseError: If the name promises a format that `parse` does not write.
    """
    ending = "" if is_folder(output) else ending_of(output)
    named = FORMAT_OF_ENDING.get(ending)
    if named in ("jsonl", "csv", "parquet"):  # CoNLL-U is tab-separated, and may be called .tsv
        return named
    if ending not in PROMISING_ENDINGS:
        return "conllu"
    if ending in SPREADSHEET_ENDINGS:
        remedy = "write .csv, which a spreadsheet opens"
    elif ending in PICTURE_ENDINGS:
        remedy = "`arcwise show` draws trees as .html, .svg or .tex"
    else:
        remedy = "write .conllu, .jsonl, .csv or .parquet"
    raise ArcwiseError(
        f"{output}: parse does not write {ending} files; {remedy} (--output-format writes one of "
        "its formats under any name)"
    )


def pair_files(
    inputs: Sequence[str], output: str, reads: InputFormat, writes: str
) -> list[FilePair]:
    """List the input files, each with its output.

    Args:
        inputs: Files and folders, as the user named them.
        output: One file for all results, or a folder. There each input has a file of its own
            name, and one from an input folder keeps its subfolder.
        writes: One of `OUTPUT_FORMATS`.

    Raises:
        ArcwiseError: If a folder has nothing to parse, or two inputs would get one file.
    """
    files: list[tuple[str, Path]] = []  # each with its name in an output folder
    for given in inputs:
        if os.path.isdir(given):
            paths = files_in(given, reads.encoding, reads.options)
            paths = [path for path in paths if not _is_result(path, output, given)]
            files += [(str(path), path.relative_to(given)) for path in paths]
        else:
            files.append((given, Path("stdin" if given == STANDARD_STREAM else Path(given).name)))
    if not is_folder(output):
        return [FilePair(file, output) for file, _ in files]

    named = set(inputs)
    endings = [_new_ending(file, file in named, reads, writes) for file, _ in files]
    names = [_renamed(name, ending) for (_, name), ending in zip(files, endings, strict=True)]
    uses, pairs = Counter(names), dict[str, str]()
    for (file, old_name), ending, name in zip(files, endings, names, strict=True):
        if uses[name] > 1:  # such as a.txt and a.html
            name = _renamed(old_name, ending, keep_old=True)
        if (target := os.path.join(output, name)) in pairs:
            raise ArcwiseError(
                f"{target}: two inputs have the same name, so their outputs would too"
            )
        pairs[target] = file
    return [FilePair(file, target) for target, file in pairs.items()]


def _new_ending(file: str, named_itself: bool, reads: InputFormat, writes: str) -> str | None:
    """Return the ending of a file's output, or None if the file's own would not mislead."""
    if writes != "conllu":
        return f".{writes}"
    if has_treebank_name(file) or not os.path.isfile(file):
        return None
    if reads.name in (*TABLES, *MARKUP):
        return ".conllu"
    if reads.name != "auto":
        return None if named_itself else ".conllu"
    try:
        is_treebank = os.path.getsize(file) and opened(file, *reads)[0] == "conllu"
    except ArcwiseError:  # it is reported, or skipped, when its turn comes
        is_treebank = False
    return None if is_treebank else ".conllu"


def _renamed(name: Path, ending: str | None, keep_old: bool = False) -> Path:
    """Give a name a new ending. That of a compressor stays, but Parquet compresses itself."""
    if ending is None:
        return name
    plain = plain_name(name)
    compressor = name.suffix if plain != name and ending != ".parquet" else ""
    return Path(f"{plain if keep_old else plain.with_suffix('')}{ending}{compressor}")


def _is_result(path: Path, output: str, folder: str) -> bool:
    """Tell whether a file in an input folder is the output of an earlier run of this command."""
    target = Path(output).resolve()
    if not is_folder(output):
        return FORMAT_OF_ENDING.get(ending_of(path)) in TABLES and path.resolve() == target
    return Path(folder).resolve() in target.parents and target in path.resolve().parents


def write_results(
    pairs: Sequence[FilePair],
    results: Iterable[Parsed],
    reads: InputFormat,
    options: Options,
    into_folder: bool,
    skipped: Container[int],
) -> None:
    """Write each output file, which appears once it is complete.

    Args:
        results: The results of all jobs, in order.
        into_folder: Whether subfolders are made as they are needed.
        skipped: The numbers of the inputs that could not be read, which get no file of their
            own. Any other input does, even an empty one.
    """
    pieces = (
        piece for parsed in results for piece in zip(parsed.inputs, parsed.outputs, strict=True)
    )
    written, inputs_of = set[str](), dict[str, list[str]]()
    for file, output in pairs:
        inputs_of.setdefault(output, []).append(file)
    remove_leftovers(inputs_of.keys() - {STANDARD_STREAM})

    def write_file(output: str, own: Iterable[tuple[int, bytes]]) -> None:
        if into_folder:
            Path(output).parent.mkdir(parents=True, exist_ok=True)
        by_input = ((data for _, data in each) for _, each in groupby(own, lambda piece: piece[0]))
        with output_writer(output, tidy=False) as stream:
            if options.output_format in TABLE_FORMATS:
                kept = kept_columns(inputs_of[output], *reads)
                _write_table(stream, by_input, options, kept, marked=output != STANDARD_STREAM)
            else:
                for texts in by_input:
                    _write_numbered(stream, texts)
        written.add(output)

    for output, own in groupby(pieces, lambda piece: pairs[piece[0]].output):
        write_file(output, own)
    for number, (_, output) in enumerate(pairs):
        if output not in written and number not in skipped:
            write_file(output, ())


def _write_table(
    stream: IO[bytes],
    by_input: Iterator[Iterable[bytes]],
    options: Options,
    kept: Types,
    marked: bool,
) -> None:
    columns = COLUMNS | K_BEST_COLUMNS if options.k_best else COLUMNS
    columns = columns | OFFSET_COLUMNS if options.offsets else columns
    with table_writer(stream, options.output_format, columns, kept, marked) as writer:
        table = WordTable(writer)
        for pieces in by_input:
            table.start_file()
            for data in pieces:
                table.write(data)


def _write_numbered(stream: IO[bytes], pieces: Iterable[bytes]) -> None:
    """Write the output for one input, with each sentence's number in place of `UNNUMBERED`."""
    count, placeholder, again = 0, UNNUMBERED.encode(), AGAIN.encode()
    for data in pieces:
        first, *others = data.split(placeholder) if placeholder in data else [data]
        stream.write(first)
        for rest in others:
            if not rest.startswith(again):
                count += 1
            stream.write(b"%d%b" % (count, rest.removeprefix(again)))
