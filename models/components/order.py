"""The list of all components. To add one, give it a folder, and a line here."""

from .component import Component
from .enhancer import Enhancer
from .language import LanguageIdentifier
from .lemmatizer import Lemmatizer
from .multiword import Multiword
from .tag_and_parse import TagAndParse
from .tokenizer import Tokenizer

COMPONENTS: list[type[Component]] = [
    LanguageIdentifier,
    Tokenizer,
    Multiword,
    TagAndParse,
    Lemmatizer,
    Enhancer,
]
