"""A request's way from text to written trees, as work for a `Batcher`."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

from ....data.formats.chunks import Chunk, Format, treebank_chunks
from ....data.formats.conll import Unreadable, Warn, scan
from ....data.formats.passages import CHUNK, PASSAGE, line_chunks, lines, passages, text_chunks
from ....data.formats.python_inputs import as_sentence, as_text
from ....data.sentences.sentence import Sentence
from ....data.text.spacing import name_sentence
from ....parser.errors import ArcwiseError, FileWarning, located
from ...components.batches import ParseOptions
from ...decoding.states.batch import windows
from ...pipeline.chain import Chain
from ...pipeline.parser import Parser
from ...pipeline.runner import Runner
from ...spec.profile import COMMON
from .batching import Call, Work

SOURCE = "input"  # what messages call the text
SHORT = 1500  # characters, over all the derivations of a beam, that are parsed in one go
WORD = 5  # characters, about
WRITTEN_AT_ONCE = 3000  # words, over all the trees of each sentence
READ_AT_ONCE = 10_000  # words that come in lists

Write = Callable[[Sentence, Sentence], str]  # is given a sentence as it came, and one of its trees


class Input(NamedTuple):
    """What a request wants parsed.

    Attributes:
        parts: Chunks of text or sentences of words, which are read lazily.
        size: About how many characters the words have.
    """

    parts: Iterable[Chunk | list[Sentence]]
    size: int

    def is_short(self, options: ParseOptions) -> bool:
        """Tell whether parsing this in one go keeps nobody waiting."""
        return self.size * width_of(options) <= SHORT


def width_of(options: ParseOptions) -> int:
    """Return how many derivations are followed for each sentence."""
    return max(options.beam, options.k_best or 1)


def text_input(text: str, kind: Format) -> Input:
    """Cut a text into the chunks that `arcwise parse` would, or raise an `ArcwiseError`."""
    if kind == "conllu":
        text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    text = as_text(text, SOURCE)
    blocks = (text[start : start + CHUNK] for start in range(0, len(text), CHUNK))
    if kind == "conllu":
        size = max(WORD * text.count("\n"), len(text) // 20)
        return Input(treebank_chunks(blocks, SOURCE, CHUNK), size)
    if kind == "text":
        return Input(text_chunks(blocks, SOURCE), len(text))
    return Input(line_chunks(blocks, Chunk("", SOURCE, 1, format=kind)), len(text))


def words_input(word_lists: Iterable[Sequence[str]], size: int) -> Input:
    """Make sentences of lists of words, which have about `size` characters in all."""

    def sentences() -> Iterator[Sentence]:
        for number, words in enumerate(word_lists, 1):
            if not 0 < len(words) <= PASSAGE:
                raise ArcwiseError(f"item {number}: a sentence cannot have {len(words):,} words")
            sentence = as_sentence(words, number)
            sentence.set_comment("sent_id", str(number))
            sentence.set_comment("text", " ".join(words))
            yield sentence

    return Input(windows(sentences(), len, READ_AT_ONCE), size)


@dataclass
class Answer:
    """A request's written trees, and its warnings.

    Attributes:
        room: How many more characters it may take.
        is_whole: False if trees were left out, for lack of room.
        warnings: The first message of each kind, by the name of that kind.
    """

    room: int
    trees: list[str] = field(default_factory=list)
    is_whole: bool = True
    warnings: dict[str, str] = field(default_factory=dict)

    def warn(self, message: str) -> None:
        """Keep a warning, if it is the first of its kind."""
        self.warnings.setdefault(getattr(message, "kind", FileWarning).__name__, str(message))

    def add(self, tree: str) -> None:
        """Keep a written tree, if there is room."""
        self.room -= len(tree)
        self.is_whole = self.room >= 0
        if self.is_whole:
            self.trees.append(tree)

    def listed_warnings(self) -> list[dict[str, str]]:
        """Return the warnings as responses have them."""
        return [{"kind": kind, "message": message} for kind, message in self.warnings.items()]


def parse(
    parser: Parser, given: Input, options: ParseOptions, write: Write, room: int
) -> Work[Answer]:
    """Parse an input, and write its trees until they fill `room` characters.

    Languages are found and warnings given for this request alone. Only the components, whose
    result for a sentence does not depend on its batch, are shared with other requests.
    """
    parser.check_options(options)
    runner, answer, numbers = parser.runner, Answer(room), count(1)
    shared = replace(options, language=None, max_words=None, normalize=False)
    for part in given.parts:
        if isinstance(part, list):
            sentences = part
        elif part.format == "conllu":
            sentences = list(_read_treebank(part, answer.warn))
        else:
            sentences = yield from _split(runner, part, options.language, answer.warn)
            for sentence in sentences:
                name_sentence(sentence, str(next(numbers)))
        if not sentences:
            continue
        by_user = isinstance(part, list) or part.format == "tokens"
        profiles = runner.router.of_sentences([sentences], options.language, answer.warn)
        runner.run([sentences], options, answer.warn, by_user)  # only checks, as it is not read
        routed = zip(profiles, sentences, strict=True)
        at_once = WRITTEN_AT_ONCE // (options.k_best or 1)
        for window in windows(routed, lambda pair: len(pair[1]), at_once):
            found = yield from _by_profile(runner, _trees, shared, window, len, answer.warn)
            for (_, sentence), trees in zip(window, found, strict=True):
                for tree in trees:
                    answer.add(write(sentence, tree))
            if not answer.is_whole:
                return answer
    return answer


def _read_treebank(chunk: Chunk, on_warning: Warn) -> Iterator[Sentence]:
    for entry in scan(chunk, on_warning):
        if isinstance(entry, Unreadable):
            raise entry.error
        if entry.cells:
            yield entry


def _split(
    runner: Runner, chunk: Chunk, language: str | None, on_warning: Warn
) -> Work[list[Sentence]]:
    """Do as `Runner.split` does, but by the passage, so that others get a turn in between."""
    cut = passages if chunk.format == "text" else lines
    parts = runner.router.parts([chunk], language, on_warning)
    pieces = [(profile, piece) for _, part, profile in parts for piece in cut(part)]
    if too_long := next((piece for _, piece in pieces if len(piece.text) > PASSAGE), None):
        cause = f"the line has over {PASSAGE:,} characters, which is too many for one sentence"
        raise ArcwiseError(located(too_long.source, too_long.line, cause))
    found = yield from _by_profile(
        runner, _sentences, chunk.format, pieces, lambda piece: len(piece.text) // WORD, on_warning
    )
    for (profile, _), sentences in zip(pieces, found, strict=True):
        for sentence in sentences if profile else ():
            sentence.language = profile
    return [sentence for sentences in found for sentence in sentences]


def _by_profile(
    runner: Runner,
    function: Callable[..., list[Any]],
    shared: Hashable,
    routed: Sequence[tuple[str, Any]],
    words_in: Callable[[Any], int],
    on_warning: Warn,
) -> Work[list[Any]]:
    """Call `function` with the chain of each profile, for its items. Keeps the items' order."""
    groups, results = dict[str, list[Any]](), dict[str, Iterator[Any]]()
    for profile, item in routed:
        groups.setdefault(profile, []).append(item)
    for profile, items in (groups or {COMMON: []}).items():  # an empty call still ends a turn
        sizes = [words_in(item) + 1 for item in items]
        call = Call(function, (runner.chain(profile), shared), items, sizes, on_warning)
        results[profile] = iter((yield call))
    return [next(results[profile]) for profile, _ in routed]


def _sentences(
    chain: Chain, kind: Format, pieces: Sequence[Chunk], on_warning: Warn
) -> list[list[Sentence]]:
    """Tokenize. `kind` is an argument only so that formats are not mixed in a batch."""
    return chain.split(pieces, on_warning) if pieces else []


def _trees(
    chain: Chain, options: ParseOptions, sentences: Sequence[Sentence], _: Warn
) -> list[list[Sentence]]:
    return chain.trees([sentence.copy() for sentence in sentences], options)
