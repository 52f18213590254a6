"""Trees, transition systems, oracles and tree transformations. Standard library only."""

from .configuration import Configuration
from .errors import (
    ArcwiseError,
    ArcwiseWarning,
    FileWarning,
    LanguageWarning,
    NormalizationWarning,
    Notice,
    SpeedWarning,
    StaleDepsWarning,
    TagWarning,
    TokenWarning,
    TrainingWarning,
)
from .gold import Gold
from .pseudo_projective import deprojectivize, projectivize
from .system import ArcTransition, Transition, TransitionSystem
from .systems import (
    ArcEager,
    ArcStandard,
    Attardi,
    ListNonProjective,
    ListProjective,
    Swap,
    make_system,
    register_system,
)
from .tree import NONE, ROOT, Tree, nonprojective

__all__ = [
    "ArcEager",
    "ArcStandard",
    "ArcTransition",
    "ArcwiseError",
    "ArcwiseWarning",
    "Attardi",
    "Configuration",
    "FileWarning",
    "Gold",
    "LanguageWarning",
    "ListNonProjective",
    "ListProjective",
    "NONE",
    "NormalizationWarning",
    "Notice",
    "ROOT",
    "SpeedWarning",
    "StaleDepsWarning",
    "Swap",
    "TagWarning",
    "TokenWarning",
    "TrainingWarning",
    "Transition",
    "TransitionSystem",
    "Tree",
    "deprojectivize",
    "make_system",
    "nonprojective",
    "projectivize",
    "register_system",
]
