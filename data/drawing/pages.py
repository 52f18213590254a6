"""Self-contained HTML pages: one of trees, and one that steps through derivations."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from ...parser.tree import NONE, Tree
from ..sentences.sentence import Sentence
from .derivation import Derivation
from .layout import added_arcs, right_to_left, visible
from .svg import CROSSING, ENHANCED, GOLD, WRONG, draw_svg

ASSETS = Path(__file__).parent


def _page(title: str, body: str) -> str:
    style = (ASSETS / "page.css").read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>{title}</title>'
        f"<style>{style}</style></head><body>{body}</body></html>\n"
    )


def _anchors(sentences: Iterable[Sentence]) -> list[str]:
    """Name each sentence for links: by its `sent_id` or else its number, and never twice alike."""
    anchors: dict[str, None] = {}
    for number, sentence in enumerate(sentences, 1):
        anchor = visible("_".join((sentence.comment("sent_id") or str(number)).split()))
        while anchor in anchors:
            anchor += f"-{number}"
        anchors[anchor] = None
    return list(anchors)


def _heading(sentence: Sentence, anchor: str) -> str:
    """Write a sentence's id, as an anchor for links, and its text."""
    name = escape(visible(sentence.comment("sent_id") or anchor))
    link = f'<a class="id" id="{escape(anchor)}">{name}</a>'
    text = sentence.comment("text") or " ".join(sentence.forms)
    direction = "rtl" if right_to_left([text]) else "ltr"
    return f'{link}<h2 dir="{direction}">{escape(visible(text))}</h2>'


def _page_of_pictures(
    title: str, note: str, sentences: Sequence[Sentence], pictures: Iterable[str], enhanced: bool
) -> str:
    """Write a page with a picture of each sentence. `note` is HTML that follows the legend."""
    legend = f'<span style="color:{CROSSING}">Dashed</span> arcs are non-projective.'
    if enhanced and any(map(added_arcs, sentences)):
        legend += f' <span style="color:{ENHANCED}">Purple</span> arcs are enhanced dependencies.'
    sections = (
        f"<section>{_heading(sentence, anchor)}"
        f'<div class="tree" dir="{"rtl" if right_to_left(sentence.forms) else "ltr"}">'
        f"{picture}</div></section>"
        for sentence, picture, anchor in zip(sentences, pictures, _anchors(sentences), strict=True)
    )
    return _page(title, f"<p>{legend}{note}</p>{''.join(sections)}")


def trees_page(pairs: Sequence[tuple[Sentence, Sentence | None]], enhanced: bool = False) -> str:
    """Write a page that draws each sentence, with its gold tree or None."""
    note = ""
    if any(gold for _, gold in pairs):
        note = (
            f' <span style="color:{WRONG}">Red</span> arcs differ from the gold ones, which are'
            f' <span style="color:{GOLD}">green</span>, below the words.'
        )
    sentences = [sentence for sentence, _ in pairs]
    pictures = (draw_svg(sentence, gold, enhanced=enhanced) for sentence, gold in pairs)
    return _page_of_pictures("Dependency trees", note, sentences, pictures, enhanced)


def hits_page(
    hits: Sequence[tuple[Sentence, Mapping[int, str]]], summary: str, enhanced: bool
) -> str:
    """Write a page that draws each sentence with some words marked, below a summary in text."""
    pictures = (draw_svg(sentence, marks=marks, enhanced=enhanced) for sentence, marks in hits)
    lines = "".join(f"<br>{escape(visible(line.expandtabs(4)))}" for line in summary.splitlines())
    sentences = [sentence for sentence, _ in hits]
    return _page_of_pictures("Hits", f"<code>{lines}</code>", sentences, pictures, enhanced)


def _derivation_section(derivation: Derivation, anchor: str) -> str:
    """Write one derivation: its tree, and a table for each step that the script shows in turn."""
    sentence, system = derivation.sentence, derivation.system
    forms, moments = ["ROOT", *map(visible, sentence.forms)], list(derivation.moments())
    piles = {"Stack": "stack", "Set aside": "aside", "Buffer": "buffer"}
    if not any(moment.aside for moment in moments):
        del piles["Set aside"]
    heads, steps = [NONE] * len(forms), []
    for k, moment in enumerate(moments):
        if moment.word != NONE:
            heads[moment.word] = moment.head
        rows = [
            f'<tr><th>{title}</th><td class="{name}">'
            + "".join(f"<bdi>{escape(forms[node])}</bdi>" for node in getattr(moment, name))
            + "</td></tr>"
            for title, name in piles.items()
        ]
        choices = []
        for number, transition in enumerate(system.transitions if moment.legal else ()):
            kind = "taken" if transition is derivation.transitions[k] else "legal"
            score = (
                f"<small>{derivation.scores[k][number]:.3g}</small>" if derivation.scores else ""
            )
            choices.append(
                f'<span class="{kind if transition in moment.legal else "masked"}">'
                f"{escape(transition.name)}{score}</span>"
            )
        rows.append(f'<tr><th>Next</th><td class="choices">{"".join(choices) or "done"}</td></tr>')
        steps.append(f'<table class="step" data-word="{moment.word}">{"".join(rows)}</table>')
    tree = Tree(heads, [derivation.label(node) for node in range(len(forms))])
    return (
        f'<section class="derivation">{_heading(sentence, anchor)}'
        f'<nav><button class="back">Back</button>'
        f'<button class="next">Next</button>'
        f'<input type="range" aria-label="Step" value="0" max="{len(steps) - 1}">'
        f'<output></output></nav><div class="tree">{draw_svg(sentence, tree=tree)}</div>'
        f"{''.join(steps)}</section>"
    )


def derivations_page(derivations: Sequence[Derivation]) -> str:
    """Write a page that steps through derivations, with buttons and the arrow keys."""
    script = (ASSETS / "steps.js").read_text(encoding="utf-8")
    legend = "<p>Step with the buttons or the arrow keys. Greyed transitions are masked.</p>"
    anchors = _anchors(each.sentence for each in derivations)
    sections = "".join(map(_derivation_section, derivations, anchors))
    return _page("Derivations", f"{legend}{sections}<script>{script}</script>")
