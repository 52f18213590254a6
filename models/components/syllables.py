"""Spelling Hangul and Ethiopic syllables as letters, since an affix may be part of a syllable."""

import re
import unicodedata

_HANGUL = re.compile("[\uac00-\ud7a3]+")
# Ethiopic has a row of eight syllables for each consonant. The sixth has no vowel.
_ROWS, _BARE = range(0x1200, 0x1358, 8), 5
_VOWELS = 0xE000  # Unicode has no letters for them, so private ones stand in
_LETTERS = {
    row + order: chr(row + _BARE) + chr(_VOWELS + order)
    for row in _ROWS
    for order in range(8)
    if order != _BARE and unicodedata.name(chr(row + order), "")
}
_SYLLABLES = {letters: chr(syllable) for syllable, letters in _LETTERS.items()}
_WITH_VOWEL = re.compile("([^\ue000-\ue007]?)[\ue000-\ue007]")


def as_letters(word: str) -> str:
    """Take a word's syllables apart. Other scripts stay as they are.

    Examples:
        >>> len(as_letters("줍니다")), as_syllables(as_letters("ቤቱ 줍니다"))
        (7, 'ቤቱ 줍니다')
    """
    if max(word, default="") < chr(_ROWS.start):
        return word
    return _HANGUL.sub(lambda run: unicodedata.normalize("NFD", run[0]), word).translate(_LETTERS)


def as_syllables(letters: str) -> str:
    """Undo `as_letters`. An Ethiopic vowel that follows no consonant is dropped."""
    joined = _WITH_VOWEL.sub(lambda found: _SYLLABLES.get(found[0], found[1]), letters)
    return unicodedata.normalize("NFC", joined)
