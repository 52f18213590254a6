"""What a component is, what it works with, and what it learns from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from ...data.formats.files import PathLike
from ...data.sentences.sentence import Sentence
from ..decoding.guide import Guide
from ..encoders.subwords import UnpaddedEncoder
from ..spec.blueprint import Blueprint
from ..spec.profile import COMMON, Arrays


@dataclass
class Context:
    """What a component may use beside its own arrays.

    Attributes:
        blueprint: The model, narrowed to one profile.
        keep_whole: Strings that the user wants as single tokens.
        components: The profile's components, by name.
    """

    blueprint: Blueprint
    guides: Sequence[Guide] = ()
    keep_whole: Sequence[str] = ()
    components: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Material:
    """What components learn from.

    Attributes:
        blueprint: The model. In fine-tuning, its profiles hold what the base's components learned.
        treebanks: By name, with any helpers, which have no profile.
        texts: Files of unlabelled running text, in the `encoding`.
        encoder: Gives the model's pretrained encoder, if it has one.
        device: Where a component's own network trains.
        checkpoint: Where that is saved after each epoch, and with `resume` goes on from.
    """

    blueprint: Blueprint
    treebanks: Mapping[str, Sequence[Sentence]]
    texts: Sequence[PathLike] = ()
    encoding: str | None = None
    encoder: Callable[[], UnpaddedEncoder | None] = lambda: None
    device: str = "cpu"
    checkpoint: Path | None = None
    resume: bool = False

    def by_profile(self) -> dict[str, Sequence[Sentence]]:
        """Return the treebank of each profile that has one."""
        if len(self.blueprint.profiles) == 1:
            return {COMMON: [each for own in self.treebanks.values() for each in own]}
        profiles = self.blueprint.profiles
        return {name: own for name, own in self.treebanks.items() if name in profiles}

    def base(self, component: str, profile: str) -> Arrays:
        """Return the arrays that a component already has in a profile, which it should add to."""
        common, own = (self.blueprint.profiles[name].components for name in (COMMON, profile))
        return {**common.get(component, {}), **own.get(component, {})}


class Component(ABC):
    """One step from text to trees. It learns arrays, which a model file keeps, and reads them.

    Making one must be quick, so it imports and unpacks what it needs when it is first used.

    Attributes:
        name: That of its arrays in a profile.
        needs: What an earlier component must have given.
        gives: Any of "language", "tokens", "words", "tags", "trees", "lemmas" and "graphs".
        needs_arrays: Whether a model that has no arrays for it goes without it.
        arrays: Those that all profiles share, and its own profile's.
    """

    name: ClassVar[str]
    needs: tuple[str, ...] = ()
    gives: tuple[str, ...]
    needs_arrays: ClassVar[bool] = True

    def __init__(self, arrays: Arrays, context: Context) -> None:
        self.arrays, self.context = arrays, context

    def __repr__(self) -> str:
        return f"<{self.name}: gives {', '.join(self.gives)}>"

    @property
    def reads_encoder(self) -> bool:
        """Whether it needs the model's pretrained encoder, and so cannot serve a student."""
        return False

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        """Learn, and return the arrays for each profile. Those under `COMMON` serve them all."""
        return {}

    @abstractmethod
    def annotate(self, batch: Any, /) -> None:
        """Add what it gives: to `Passages` if that is tokens or words, and else to `Words`."""
