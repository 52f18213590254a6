"""Treebanks as training examples for one tokenizer network, which several languages may share."""

import math
import random
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....parser.tree import NONE
from ...encoders.subwords import UnpaddedEncoder
from ...fitting.sampling import generator_for, length_buckets
from ...spec.pipeline_config import SplitterConfig
from ...spec.profile import Arrays
from .atom_alphabet import AtomAlphabet
from .character_alphabet import CharacterAlphabet
from .characters import NO_GAP, Characters
from .counts import CountClasses, Counts
from .gold_text import SENTENCE_END, TOKEN_END, Labelled, Paragraph, labelled
from .network import Example, TextBatch
from .noise import TextNoise
from .pretrained import encoder_inputs
from .rules import Rules
from .scorer import Alphabet, load_alphabet

FOLDS = 10
JOINED = 0.002  # a treebank with a smaller share of spaces inside its tokens never joins any
JOINED_TOKENS = 50  # how many it takes to change that in fine-tuning
NOISY_COUNT = 5  # times `min_count`: how often noise must show a feature that the treebank lacks
LANGUAGE_ROWS = 192  # embeddings of which each language has its own, beside the shared ones
NO_LANGUAGE = 0.05  # the share of examples that go without those, as text of an unknown one does
AGREEMENT = 0.8  # with its language's treebank, for a helper's counts of pairs to be used too


@dataclass(eq=False)
class Corpus:
    """A treebank's text, in folds.

    Attributes:
        profile: The profile whose language it is in.
        is_helper: Whether it only helps the network, and another treebank sets the conventions.
        unlabelled: Some plain text of the language.
        elisions: Some of its words that have an apostrophe at one end.
    """

    paragraphs: Sequence[Paragraph]
    rules: Rules
    profile: str
    is_helper: bool = False
    unlabelled: str = field(default="", repr=False)
    elisions: Sequence[str] = ()

    @cached_property
    def folds(self) -> list[Sequence[Paragraph]]:
        """The paragraphs of each fold."""
        size = math.ceil(len(self.paragraphs) / FOLDS)
        return [self.paragraphs[k : k + size] for k in range(0, len(self.paragraphs), size)]

    @cached_property
    def texts(self) -> list[Labelled]:
        """The text of each fold, without noise."""
        return [labelled([sum(each, []) for each in fold]) for fold in self.folds]

    @cached_property
    def noise(self) -> TextNoise:
        """Draws noisy copies."""
        return TextNoise(self.paragraphs, self.rules, self.unlabelled, self.elisions)

    @cached_property
    def size(self) -> int:
        """The number of characters."""
        return sum(len(decisions) for _, decisions in self.texts)

    @cached_property
    def atoms(self) -> int:
        """The number of atoms."""
        return sum(len(characters.atom_ends) for characters, _ in self.texts)

    def joins_spaces(self, base: Arrays) -> bool:
        """Decide whether tokens may have spaces inside, given the network that is fine-tuned."""
        joined = np.concatenate([true[x.gaps != NO_GAP, TOKEN_END] == 0 for x, true in self.texts])
        # A few phone numbers in a little text must not let the network join any two words.
        in_earnest = joined.mean() > JOINED and (not base or joined.sum() >= JOINED_TOKENS)
        return bool(in_earnest or base and base["joins_spaces"])


class Examples:
    """The batches of each epoch.

    Each fold is shown the counts of pairs of atoms from the others, so that the network learns how
    far they hold for new text. Of several treebanks, an epoch reads no more of any than the median
    one has, and half as much of a helper.

    Languages share the embedding table. Each adds rows of its own to the rows that it needs most
    (after Daumé III 2007), and a helper also adds one row for its conventions.

    Args:
        base: The arrays of a network that is being fine-tuned. Its alphabet is kept.
        encoder: One that the network is to read. It then gets single sentences, without noise.

    Attributes:
        alphabets: That of each corpus.
        language_rows: For each of several profiles, the shared rows that it adds to. Its own follow
            the shared ones in the table, in this order.
        rows: The size of the table.
        size: About how many characters an epoch has.
    """

    def __init__(
        self,
        corpora: Sequence[Corpus],
        settings: SplitterConfig,
        seed: int,
        by_character: bool,
        base: Arrays,
        encoder: UnpaddedEncoder | None = None,
    ) -> None:
        self.corpora, self.settings, self.seed, self.base = corpora, settings, seed, base
        self.epoch, self.mains = 0, {each.profile: each for each in corpora if not each.is_helper}
        self.noisy = encoder is None
        most = statistics.median(each.atoms for each in self.mains.values())
        self.drawn_folds = {
            each: math.ceil(len(each.folds) * min(most / (1 + each.is_helper) / each.atoms, 1))
            for each in corpora
        }
        self.size = sum(x.size * count // len(x.folds) for x, count in self.drawn_folds.items())

        self.alphabets = self._alphabets(by_character)
        self.held_out = self._count_pairs()
        self.encoded = {each: self._encoded(each, encoder) for each in corpora} if encoder else {}
        self.inputs = self.encoded[corpora[0]][0][1].shape[1] if encoder else 0

        self.rows = self.shared_rows = self.alphabets[corpora[0]].size
        self.language_rows: dict[str, np.ndarray] = {}
        self.own_row: dict[str, np.ndarray] = {}  # for each shared row, or NONE
        for profile in self.mains if len(self.mains) > 1 else ():
            rows = self.language_rows[profile] = self._most_needed_rows(self.mains[profile])
            self.own_row[profile] = np.full(self.shared_rows, NONE)
            self.own_row[profile][rows] = self.rows + np.arange(len(rows))
            self.rows += len(rows)
        helpers = [each for each in corpora if each.is_helper]
        self.helper_row = {each: row for row, each in enumerate(helpers, self.rows)}
        self.rows += len(helpers)

    def _alphabets(self, by_character: bool) -> dict[Corpus, Alphabet]:
        """Give each corpus an alphabet. They differ in their spelling, but have the same rows."""
        spellings = {x: (x.rules.orthography, x.joins_spaces(self.base)) for x in self.corpora}
        if self.base:
            return {
                each: load_alphabet({**self.base, "joins_spaces": np.array(joins)}, orthography)
                for each, (orthography, joins) in spellings.items()
            }
        empty = CharacterAlphabet.of([])
        alphabets = {x: empty if by_character else AtomAlphabet(*spellings[x]) for x in spellings}
        tidy, noisy, generator = Counter(), Counter(), random.Random(self.seed)
        for corpus, alphabet in alphabets.items():
            tidy.update(alphabet.count_features([each for each, _ in corpus.texts]))
            if self.noisy and not corpus.is_helper:
                folds = corpus.folds[: self.drawn_folds[corpus]]
                drawn = [labelled(corpus.noise.passages(each, 1, generator))[0] for each in folds]
                noisy.update(alphabet.count_features(drawn))
        least = self.settings.min_count
        features = {each for each, count in tidy.items() if count >= least}
        features |= {each for each, count in noisy.items() if count >= NOISY_COUNT * least}
        if by_character:
            return dict.fromkeys(self.corpora, CharacterAlphabet.of(features))
        rows = AtomAlphabet.numbered(sorted(features))
        return {each: AtomAlphabet(*spellings[each], rows) for each in self.corpora}

    def _count_pairs(self) -> dict[Corpus, list[CountClasses]]:
        """Give each alphabet its counts, and return what changes in them without each fold."""
        by_fold = {x: [*map(self.alphabets[x].count_pairs, x.texts)] for x in self.corpora}
        totals, held_out = {each: Counts.total(own) for each, own in by_fold.items()}, {}
        for corpus, alphabet in self.alphabets.items():
            own, known = totals[corpus], alphabet.counts  # those of a base stay as they are
            helping = Counts.total(
                totals[each]
                for each in self.helper_of(corpus)
                if own.agreement(totals[each]) >= AGREEMENT
            ).classes()
            self.alphabets[corpus] = alphabet.with_counts(helping | own.classes() | known)
            held_out[corpus] = [
                {
                    key: known.get(key) or found or helping.get(key, found)
                    for key, found in own.classes_without(fold).items()
                }
                for fold in by_fold[corpus]
            ]
        return held_out

    def helper_of(self, corpus: Corpus) -> list[Corpus]:
        """List the helpers of a profile's treebank."""
        helpers = [x for x in self.corpora if x.is_helper and x.profile == corpus.profile]
        return [] if corpus.is_helper else helpers

    def _encoded(
        self, corpus: Corpus, encoder: UnpaddedEncoder
    ) -> list[tuple[Labelled, np.ndarray]]:
        """Cut each fold into its sentences, and encode them."""
        encoded = []
        for characters, decisions in corpus.texts:
            sentences = characters.cut_after(decisions[:, SENTENCE_END] == 1)
            inputs = encoder_inputs(encoder, sentences, self.alphabets[corpus].steps(sentences))
            encoded.append(((sentences, decisions), np.concatenate([*inputs], dtype=np.float16)))
        return encoded

    def _most_needed_rows(self, corpus: Corpus) -> np.ndarray:
        """Find the commonest rows at steps that are more than a word before a space."""
        alphabet, counts = self.alphabets[corpus], np.zeros(self.shared_rows)
        for characters, decisions in corpus.texts[: self.drawn_folds[corpus]]:
            rows, kinds = alphabet.distinct_rows(characters)
            plain = (characters.gaps != NO_GAP) & (decisions == (1, 0, 0)).all(1)
            weights = np.where(plain[alphabet.steps(characters)], 0.02, 1).repeat(rows.shape[1])
            counts += np.bincount(rows[kinds].ravel(), weights, self.shared_rows)
        return np.argsort(-counts, kind="stable")[:LANGUAGE_ROWS]

    def _examples(
        self, corpus: Corpus, fold: int, generator: random.Random, chance: np.random.Generator
    ) -> Iterator[Example]:
        """Draw a fold's text, and cut it into training sequences."""
        alphabet = self.alphabets[corpus]
        alphabet = alphabet.with_counts(alphabet.counts | self.held_out[corpus][fold])
        if self.encoded:
            (characters, decisions), inputs = self.encoded[corpus][fold]
        else:
            passages = corpus.noise.passages(corpus.folds[fold], self.settings.untidy, generator)
            characters, decisions = labelled(passages)
            inputs = np.zeros((len(decisions), 0), np.float16)
        steps = alphabet.steps(characters)
        rows, decisions = self._rows(alphabet, characters, chance), decisions[steps]
        own = np.full((len(rows), 0), NONE)
        if self.own_row:
            own = self.own_row.get(corpus.profile, np.full(self.shared_rows, NONE))[rows]
        if self.helper_row:
            own = np.column_stack([own, np.full(len(rows), self.helper_row.get(corpus, NONE))])

        for first, stop in pairwise(steps.searchsorted(characters.bounds).tolist()):
            count = math.ceil((stop - first) / alphabet.example_steps)
            for a, b in pairwise(first + (stop - first) * k // count for k in range(count + 1)):
                hidden = self.own_row and self.noisy and generator.random() < NO_LANGUAGE
                added = np.full_like(own[a:b], NONE) if hidden else own[a:b]
                yield Example(
                    np.hstack([rows[a:b], added], dtype=np.int32), inputs[a:b], decisions[a:b]
                )

    def _rows(
        self, alphabet: Alphabet, characters: Characters, chance: np.random.Generator
    ) -> np.ndarray:
        """Give each step's rows. New text has unknown characters and atoms, so some are hidden."""
        distinct, kinds = alphabet.distinct_rows(characters)
        rows, rates = distinct[kinds], self.settings.forgetting * np.array(alphabet.forgetting)
        hidden = chance.random((len(characters.atom_ends), len(rates))) < rates
        hidden = hidden[characters.atom_ends.searchsorted(alphabet.steps(characters))]
        # The first rows of the table stand for the unknown of the first columns.
        rows[:, : len(rates)] = np.where(hidden, np.arange(len(rates)), rows[:, : len(rates)])
        return rows

    def __len__(self) -> int:
        return math.ceil(self.size / self.settings.batch_characters)

    def __iter__(self) -> Iterator[TextBatch]:
        """Yield an epoch's batches. They are drawn only once `epoch` has been set."""
        generator = random.Random(f"{self.seed} {self.epoch}")
        chance, examples = generator_for(self.seed, self.epoch), []
        for corpus, count in self.drawn_folds.items():
            for fold in range(self.epoch * count, (self.epoch + 1) * count):
                examples += self._examples(corpus, fold % len(corpus.folds), generator, chance)
        for chosen in length_buckets([len(each.rows) for each in examples], len(self), chance):
            yield TextBatch.of([examples[k] for k in chosen])
