"""Learning the tokenizers of a model: which networks it needs, and each profile's rules."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, compress
from pathlib import Path

import numpy as np
import torch

from ....data.formats.files import text_blocks
from ....data.sentences.sentence import Sentence
from ...encoders.subwords import UnpaddedEncoder
from ...spec.blueprint import log
from ...spec.languages import language_of
from ...spec.model_file import prefixed, under
from ...spec.pipeline_config import SplitterConfig
from ...spec.profile import COMMON, Arrays
from ..component import Material
from .examples import Corpus, Examples
from .gold_text import (
    TOKEN_END,
    Paragraph,
    Token,
    is_tokenized,
    labelled,
    paragraphs_of,
    respaced,
    text_of,
)
from .orthography import (
    PLAIN,
    Orthography,
    find_abbreviations,
    learn_orthography,
    read_abbreviations,
)
from .rules import WHOLE_TOKENS, Boundaries, Rules
from .training import Learned, TokenizerModule

LANGUAGES = Path(__file__).parent.parent.parent / "languages"
NOISE_SAMPLE = 10_000_000  # characters of unlabelled text that the noise takes phrases from
CUT_ATOMS = 0.002  # if a larger share of tokens end inside an atom, text is read by character
HIDDEN_WORDS = 0.1  # if spacing hides the words of a larger share of tokens, an encoder is read
# The settings in which a segmenter, the network that reads the encoder, differs from the first.
SEGMENTER = {"embedding": 48, "lstm": 64, "dropout": 0.25, "learning_rate": 1e-2}
SEGMENTER_RARITY = 2500  # a feature gets a row if it comes once in so many characters
SEGMENTER_EPOCHS, SEGMENTER_BATCH = 12, 1000  # at most; and steps


def fit_tokenizers(material: Material) -> Learned:
    """Learn the arrays that `NeuralTokenizer` reads, for each profile.

    Raises:
        ArcwiseError: If a list of abbreviations or a text cannot be read.
    """
    corpora = _corpora(material)
    mains = [each for each in corpora if not each.is_helper]
    bases = {each.profile: material.base("tokenizer", each.profile) for each in mains}
    segmented = [each for each in mains if _gains_from_encoder(each, bases[each.profile])]
    encoder = material.encoder() if segmented else None

    # All share the network that reads atoms, but for those that have or need another.
    alone = [
        each
        for each in mains
        if bases[each.profile] or (_cuts_atoms(each) and not (encoder and each in segmented))
    ]
    apart = {each.profile for each in alone}
    groups = [[each for each in corpora if each.profile not in apart]] * (len(alone) < len(mains))
    groups += [[x] if bases[x.profile] else _with_helpers([x], corpora) for x in alone]
    learned: Learned = {}
    for number, group in enumerate(groups):
        base, settings = bases[group[0].profile], material.blueprint.config.splitter
        checkpoint = None if number else material.checkpoint
        learned |= _fit(material, group, settings, group[0] in alone, base, None, checkpoint)
    for each in mains:
        # A base of format 2 has no rules, and a few new sentences cannot tell which would hold.
        base, taught = bases[each.profile], material.blueprint.config.splitter.abbreviations
        if not base or "rules" in base or taught or material.texts:
            learned[each.profile]["rules"] = each.rules.packed()
    if COMMON in learned and COMMON not in bases:
        learned[COMMON]["rules"] = Rules(ends_at_marks=True).packed()
    elif COMMON not in bases and not material.base("tokenizer", COMMON):
        learned[COMMON] = dict(learned[groups[0][0].profile])

    for profile, arrays in _segmenters(material, segmented, corpora, encoder):
        learned[profile] |= prefixed("segmenter", arrays)
    return learned


def _fit(
    material: Material,
    corpora: Sequence[Corpus],
    settings: SplitterConfig,
    by_character: bool,
    base: Arrays,
    encoder: UnpaddedEncoder | None,
    checkpoint: Path | None = None,
) -> Learned:
    """Train one network."""
    seed = material.blueprint.config.seed
    examples = Examples(corpora, settings, seed, by_character, base, encoder)
    module = TokenizerModule(examples, checkpoint)
    module.fit(torch.device(material.device), material.resume)
    return module.arrays()


def _segmenters(
    material: Material,
    mains: Sequence[Corpus],
    corpora: Sequence[Corpus],
    encoder: UnpaddedEncoder | None,
) -> Iterator[tuple[str, Arrays]]:
    """Train the networks that read the encoder. The scripts of one language share theirs."""
    settings, by_language = material.blueprint.config.splitter, defaultdict(list)
    for each in mains if encoder else ():
        language = _bare(material.blueprint.profiles[each.profile].language)
        is_new = not material.base("tokenizer", each.profile)
        by_language[language if language and is_new else each].append(each)
    for own in by_language.values():
        base = under("segmenter", material.base("tokenizer", own[0].profile))
        group = own if base else _with_helpers(own, corpora)
        group = _first_characters(group, settings.encoded_characters)
        atom_length = own[0].size / own[0].atoms
        by_character = atom_length < 2 or _cuts_atoms(own[0])
        changed = replace(
            settings,
            **SEGMENTER,
            min_count=max(sum(each.size for each in group) // SEGMENTER_RARITY, 3),
            max_epochs=min(SEGMENTER_EPOCHS, settings.max_epochs),
            batch_characters=int(SEGMENTER_BATCH * (1 if by_character else atom_length)),
        )
        learned = _fit(material, group, changed, by_character, base, encoder)
        for each in own:
            yield each.profile, learned.get(COMMON, {}) | learned[each.profile]


def _first_characters(corpora: Sequence[Corpus], most: int) -> list[Corpus]:
    """Cut each treebank down to about `most` characters, and its helpers to what it leaves."""
    kept, used = [], Counter[str]()
    for corpus in corpora:
        sizes = [len(text_of(sum(each, []))) for each in corpus.paragraphs]
        starts = list(accumulate(sizes, initial=used[corpus.profile]))
        paragraphs = list(compress(corpus.paragraphs, (start < most for start in starts)))
        used[corpus.profile] = starts[-1]
        if paragraphs:
            kept.append(replace(corpus, paragraphs=paragraphs, rules=Rules()))
    return kept


def _with_helpers(mains: Sequence[Corpus], corpora: Sequence[Corpus]) -> list[Corpus]:
    profiles = {each.profile for each in mains}
    return [*mains, *(each for each in corpora if each.is_helper and each.profile in profiles)]


def _cuts_atoms(corpus: Corpus) -> bool:
    """Tell whether tokens often end inside a run of letters or digits."""
    tokens = sum(np.count_nonzero(true[:, TOKEN_END]) for _, true in corpus.texts)
    at_atoms = sum(np.count_nonzero(true[x.atom_ends, TOKEN_END]) for x, true in corpus.texts)
    return bool(1 - at_atoms / tokens > CUT_ATOMS)


def _gains_from_encoder(corpus: Corpus, base: Arrays) -> bool:
    """Tell whether many tokens cannot be found from spacing and a dictionary."""
    if base:
        return "segmenter.splitter.table" in base
    tokens = [token for paragraph in corpus.paragraphs for each in paragraph for token in each]
    glued = sum(
        not one.gap and one.form[-1].isalpha() and other.form[0].isalpha()
        for one, other in zip(tokens, tokens[1:], strict=False)
    )
    spaced = sum(" " in token.form for token in tokens)
    multiword = Counter(token.form for token in tokens if token.multiword)
    return glued + spaced + list(multiword.values()).count(1) > HIDDEN_WORDS * len(tokens)


def _bare(language: str) -> str:
    return language.partition("-")[0]


def _corpora(material: Material) -> list[Corpus]:
    """Make a corpus of each profile's treebank, and then of each helper."""
    blueprint, treebanks, corpora = material.blueprint, material.by_profile(), []
    sample = ""
    for block in _blocks(material):
        if len(sample) > NOISE_SAMPLE:
            break
        sample += block
    for name, sentences in treebanks.items():
        base = Rules.from_arrays(material.base("tokenizer", name))
        paragraphs, language = paragraphs_of(sentences), blueprint.profiles[name].language
        rules = fit_rules(paragraphs, _orthography(material, sentences, language, base), base)
        listed = LANGUAGES / _bare(language) / "elisions.txt"
        elisions = listed.read_text("utf-8").split() if listed.is_file() else []
        corpora.append(Corpus(paragraphs, rules, name, False, sample, elisions))
    by_language = {blueprint.profiles[each.profile].language: each for each in corpora[::-1]}
    for name, sentences in material.treebanks.items() if COMMON not in treebanks else ():
        if name not in treebanks:
            main = by_language.get(language_of(name, blueprint.config.languages))
            paragraphs = paragraphs_of(sentences)
            rules = fit_rules(paragraphs, main.rules.orthography if main else Orthography())
            corpora.append(Corpus(paragraphs, rules, main.profile if main else name, True))
    return corpora


def _blocks(material: Material) -> Iterator[str]:
    for path in material.texts:
        yield from text_blocks(path, material.encoding)


def _orthography(
    material: Material, sentences: Sequence[Sentence], language: str, base: Rules | None
) -> Orthography:
    """Learn a language's spelling from lists, unlabelled text and the treebank, or add to it."""
    listed = dict(base.orthography.abbreviations) if base else {}
    if not base and (bundled := LANGUAGES / _bare(language) / "abbreviations.txt").is_file():
        listed |= read_abbreviations(bundled)
    for path in material.blueprint.config.splitter.abbreviations:
        listed |= read_abbreviations(path)
    if material.texts:
        known = {form.lower() for form in listed}
        found = [x for x in find_abbreviations(_blocks(material)) if x.lower() not in known]
        log.info(f"the unlabelled text has {len(found):,} abbreviations that no list gave")
        listed |= dict.fromkeys(found, PLAIN)
    new = learn_orthography(_blocks(material), listed, (x for s in sentences for x in s.forms))
    old = base.orthography if base else Orthography()
    return Orthography(listed, {**new.words, **old.words}, new.compounds | old.compounds)


def fit_rules(
    paragraphs: Sequence[Paragraph], orthography: Orthography, base: Rules | None = None
) -> Rules:
    """Find which rules a treebank follows. Those that a `base` has turned off stay off."""

    def checked(passages: Sequence[Sequence[Token]]) -> Rules:
        characters, decisions = labelled(passages)
        gold = Boundaries(characters, np.arange(len(decisions)), decisions == 1)
        return Rules.checked_against(orthography, gold)

    rules = checked([sum(each, []) for each in paragraphs])
    disabled = rules.disabled | (base.disabled if base else frozenset())
    if is_tokenized(sentences := [sentence for each in paragraphs for sentence in each]):
        # Only "L'Italia" shows that such names are cut, and "L' Italia" does not.
        disabled |= checked([*map(respaced, sentences)]).disabled & WHOLE_TOKENS.keys()
    return replace(base or rules, orthography=orthography, disabled=disabled)
