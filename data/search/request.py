"""Reading a request in Grew's language, and the keys to count its hits by."""

import math
import re
from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import lark
import numpy as np

from ...parser.errors import ArcwiseError, unknown
from ..drawing.layout import visible, width
from . import conditions as c
from .conditions import SENTENCE, Term
from .graph import COLUMN_FEATURES
from .matching import Block, Edge, whether

MAX_NAMES = 60  # of nodes and edges, in a block with its pattern
SHOWN = 60  # characters on each side of a mistake
UNSUPPORTED = {  # by what stands at the place where reading fails
    r"(commands|rule|strat|package|import|include)\b": "Grew's `{}` is not supported, since a "
    "search rewrites nothing",
    r"(#BEGIN|\(\s*\w+\s+from\b)": "lexicons are not supported; list the values, as in `a|b`",
    r"\[\s*(gap|min|max)\b": "counting by intervals, with `{}`, is not supported",
    r"(\w+)\s*\(": "the function `{}` is not supported; there are `length` and `delta`",
    r"(?<=\w)\[(\w+)\]": "write a layered feature with two underscores, as in `Number__{}`",
}
NO_FEATURES = {
    **dict.fromkeys(("textform", "wordform", "phon", "text"), "use `form`"),
    **dict.fromkeys(("cat", "pos", "tag"), "use `upos` or `xpos`"),
    **dict.fromkeys(("deprel", "label", "head", "deps"), "use an edge, as in `e: X -[obj]-> Y`"),
    **dict.fromkeys(("feats", "misc", "__RAW_MISC__"), "name an entry, as in `Number=Plur`"),
    **dict.fromkeys(("id", "position"), "use `__id__`, or `X << Y`"),
    **{name.upper(): f"use `{name}`" for name in COLUMN_FEATURES},
}
TERMINALS = {
    **dict.fromkeys(("NAME", "FIELD", "DISTANCE"), "a name"),
    **dict.fromkeys(("WORD", "STRING", "REGEX", "PERL_REGEX"), "a feature or value"),
    "$END": "the end",
    "<END-OF-FILE>": "the end",
}
_ENHANCED = "{} is not supported; search with --enhanced (enhanced=True), and use plain labels"
_UNNAMED = map("edge {}".format, count())


class RequestError(ArcwiseError):
    """A mistake in a request, whose message shows the place.

    Attributes:
        cause: What is wrong.
        line: Where, counting from 1.
        column: Where in that line, counting from 1.
    """

    cause: str
    line: int
    column: int


@cache
def _grammar() -> lark.Lark:
    text = Path(__file__).with_name("grew.lark").read_text(encoding="utf-8")
    return lark.Lark(text, parser="lalr", start=["request", "key"])


class Request:
    """A request that has been read and checked, and can be used for many searches.

    Args:
        text: The request.
        source: What messages call it, such as its file's name.

    Attributes:
        nodes: The names of the pattern's nodes, in the order in which they first stand.
        edges: The names of those of its edges that have one.

    Raises:
        RequestError: If it has a mistake, or syntax that is not supported.

    Examples:
        >>> Request("pattern { e: V -[obj]-> O } without { V -[nsubj]-> S }").nodes
        ['V', 'O']
    """

    def __init__(self, text: str, source: str = "request") -> None:
        if not isinstance(text, str):
            raise ArcwiseError(f"expected a request as a string, not {text!r:.60}")
        self.text, self.source = text, source
        reader = _Reader(text, source, Block())
        self.pattern = reader.request()
        self.nodes = self.pattern.nodes
        self.edges = [edge.name for edge in self.pattern.edges if " " not in edge.name]
        self.uses = reader.uses

    def __repr__(self) -> str:
        return f"Request({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Request, (self.text, self.source)

    def key(self, text: str) -> tuple[Term, set[str]]:
        """Read a key to count hits by. Returns its values, and what it `uses`."""
        reader = _Reader(text, "key", self.pattern)
        return reader.key(), reader.uses


class _Reader:
    """Turns the syntax of a request or key into blocks and terms, and checks its names.

    Attributes:
        uses: The features that the text reads, with "arcs" and "comments" if it reads those.
    """

    def __init__(self, text: str, source: str, pattern: Block) -> None:
        self.text, self.source, self.pattern = text, source, pattern
        self.block, self.uses = pattern, set[str]()

    def error(self, place: lark.Token | int, cause: str) -> RequestError:
        """Make an error that shows the line, with a mark below the mistake."""
        offset = place if isinstance(place, int) else place.start_pos or 0
        before = self.text[:offset].rpartition("\n")[2]
        after = self.text[offset:].partition("\n")[0].rstrip()
        line, column = self.text.count("\n", 0, offset) + 1, len(before) + 1
        left, right = (visible(x.replace("\t", " ")) for x in (before[-SHOWN:], after[:SHOWN]))
        error = RequestError(
            f"{self.source}:{line}:{column}: {cause}\n  {left}{right}\n  {' ' * width(left)}^"
        )
        error.cause, error.line, error.column = cause, line, column
        return error

    def _parsed(self, start: str) -> Any:
        parser = _grammar().parse_interactive(self.text, start)
        last = 0  # where the latest token starts
        try:
            for token in parser.iter_parse():
                last = token.start_pos or 0
            return parser.feed_eof()
        except (lark.UnexpectedToken, lark.UnexpectedCharacters) as error:
            ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
            offset = len(self.text.rstrip()) if ended else error.pos_in_stream or 0
        for pattern, cause in UNSUPPORTED.items():
            for place in (offset, last):
                if found := re.compile(pattern).match(self.text, place):
                    raise self.error(place, cause.format(found[1])) from None
        expected = sorted(
            {
                TERMINALS.get(name) or f"`{_grammar().get_terminal(name).pattern.value}`"
                for name in parser.accepts()
            }
        )
        rest = re.match(r"\w+|\S*", self.text[offset:])
        found = f"`{visible(rest[0][:20])}`" if rest and rest[0] else "the end"
        choices = " or ".join(filter(None, [", ".join(expected[:-1]), expected[-1]]))
        raise self.error(offset, f"expected {choices}, found {found}")

    def request(self) -> Block:
        """Read a request. Its filters and global items become conditions of its pattern."""
        items = self._parsed("request").children
        if not items:
            raise self.error(0, "the request is empty; try `pattern { X [upos=VERB] }`")
        blocks = [item.children for item in items if item.data == "block"]
        self._fill([each for kind, *clauses in blocks if kind == "pattern" for each in clauses])
        for item in items:
            if item.data == "global_block":
                self.pattern.conditions += map(self._global, item.children)
        for kind, *clauses in blocks:
            if kind != "pattern":
                found = self._whether(clauses)
                wanted = found if kind == "with" else c.combined(np.logical_not, found)
                self.pattern.conditions.append(wanted)
        return self.pattern

    def key(self) -> Term:
        """Read a key."""
        (key,) = self._parsed("key").children
        if key.data == "whether":
            found = self._whether(key.children)
            return c.combined(lambda found: np.where(found, "Yes", "No"), found)
        if key.data == "order":
            return c.word_order([self._known(name, "node") for name in key.children])
        if key.data == "link":
            first, arrow, second = key.children
            self.uses.add("arcs")
            ends = self._known(first, "node"), self._known(second, "node")
            return c.label_between(*ends, both_ways=arrow == "<->")
        return self._term(key)

    def _whether(self, clauses: Sequence[Any]) -> Term:
        self.block = Block()
        self._fill(clauses)
        return whether(self.pattern, self.block)

    def _fill(self, clauses: Sequence[Any]) -> None:
        """Add clauses to the current block. A name may be used before the clause that gives it."""
        edges = [each.children[0] for each in clauses if each.data == "edge"]
        for clause in clauses:
            names = [each for each in clause.children if getattr(each, "type", "") == "NAME"]
            for name in names:
                if not (name in edges or self._kind(name) == "edge"):
                    self._declare(name)
        for clause in sorted(clauses, key=lambda clause: clause.data != "edge"):
            getattr(self, f"_{clause.data}")(*clause.children)

    def _kind(self, name: str) -> str | None:
        if name in self.block.nodes or name in self.pattern.nodes:
            return "node"
        return (
            "edge" if any(name == e.name for e in self.block.edges + self.pattern.edges) else None
        )

    def _check_new(self, name: lark.Token) -> None:
        if name == SENTENCE:
            raise self.error(name, f"`{name}` stands for the sentence's comments; rename this")
        blocks = [self.pattern] if self.block is self.pattern else [self.pattern, self.block]
        if sum(len(each.nodes) + len(each.edges) for each in blocks) >= MAX_NAMES:
            raise self.error(name, f"a request is limited to {MAX_NAMES} nodes and edges")

    def _declare(self, name: lark.Token) -> None:
        if name not in self.block.nodes:
            self._check_new(name)
            self.block.nodes.append(str(name))

    def _known(self, name: lark.Token, kind: str) -> str:
        if (found := self._kind(name)) != kind:
            what = f"is an {found}, not a {kind}" if found else f"is no {kind} of the pattern"
            raise self.error(name, f"`{name}` {what}")
        return str(name)

    def _link(self, name: str | None, source: lark.Token, target: lark.Token, kind: Any) -> None:
        self._check_new(target)
        name = name or next(_UNNAMED)
        ends = self._known(source, "node"), self._known(target, "node")
        self.block.edges.append(Edge(str(name), *ends, kind))

    def _node(self, name: lark.Token, *structures: Any) -> None:
        node = self._known(name, "node")
        choices = [c.all_of(node, self._tests(node, "node", each)) for each in structures]
        self.block.conditions.append(c.any_of(choices))

    def _edge(self, name: Any, source: lark.Token, arrow: Any, target: lark.Token) -> None:
        self.uses.add("arcs")
        if name and self._kind(name):
            raise self.error(name, f"the name `{name}` is taken")
        if name:
            self._check_new(name)
        edge = str(name or next(_UNNAMED))
        if arrow.data == "labels":
            caret, *labels = arrow.children
            for label in labels:
                if label.lstrip('"').startswith("E:"):
                    raise self.error(label, _ENHANCED.format("the prefix `E:`"))
            tests = [c.one_of(c.edge_feature(edge, "label"), self._values(labels), bool(caret))]
        else:
            tests = self._tests(edge, "edge", arrow)
        if "*" not in (source, target):
            self._link(edge, source, target, "arc")
            self.block.conditions += tests
        elif name or source == target:
            raise self.error(name or target, "an edge with `*` has no name, and one named end")
        else:
            node, end = (target, "targets") if source == "*" else (source, "sources")
            label = c.all_of(edge, tests)
            self.block.conditions.append(c.has_arc(self._known(node, "node"), end, edge, label))

    def _relation(self, first: lark.Token, sign: lark.Token, second: lark.Token) -> None:
        relation = str(sign)
        if sign in (">", ">>"):
            first, relation, second = second, "<" * len(sign), first
        if relation in ("<", "->>"):
            self.uses.update(["arcs"] if relation == "->>" else [])
            return self._link(None, first, second, "next" if relation == "<" else "path")
        kinds = self._kind(first) or "", relation, self._kind(second) or ""
        if kinds not in c.POSITIONS:
            cause = f"`{sign}` is not supported between the {kinds[0]} `{first}` and the "
            raise self.error(sign, f"{cause}{kinds[2]} `{second}`")
        self.block.conditions.append(c.placed(str(first), str(second), kinds))

    def _comparison(self, left: Any, sign: lark.Token, right: Any) -> None:
        term, first = self._term(left), right.children[0]
        if right.data != "values":
            condition = c.compared(term, str(sign), self._term(right))
        elif sign in ("=", "<>") and left.data != "distance":
            condition = c.one_of(term, self._values(right.children), sign == "<>")
        elif len(right.children) > 1 or math.isnan(number := c.number(first.strip('"'))):
            raise self.error(first, f"expected one number after `{sign}`")
        else:
            condition = c.compared(term, str(sign), number)
        self.block.conditions.append(condition)

    def _has_field(self, negated: lark.Token | None, field: Any) -> None:
        self.block.conditions.append(_presence(self._term(field), not negated))

    def _global(self, item: Any) -> Term:
        key = item.children[0]
        if item.data == "present" and (found := re.fullmatch(r"is_(not_)?(.*)", key)):
            if found[2] not in c.SHAPES:
                known = [f"is_{no}{shape}" for shape in c.SHAPES for no in ("", "not_")]
                raise self.error(key, unknown("global condition", str(key), known))
            self.uses.add("arcs")
            return c.shaped(found[2], bool(found[1]))
        comment = key.removeprefix(f"{SENTENCE}.").strip('"')
        return self._test(self._feature(SENTENCE, "meta", comment, key), item)

    def _tests(self, name: str, kind: str, structure: Any) -> list[Term]:
        """Read the features in a pair of square brackets."""
        return [
            self._test(self._feature(name, kind, str(item.children[0]), item.children[0]), item)
            for item in structure.children
        ]

    def _test(self, term: Term, item: Any) -> Term:
        if item.data != "valued":
            return _presence(term, item.data == "present")
        _, sign, values = item.children
        return c.one_of(term, self._values(values.children), sign == "<>")

    def _term(self, term: Any) -> Term:
        if term.data == "distance":
            kind, *ends = term.children
            return c.distance(str(kind), *(self._known(end, "node") for end in ends))
        (field,) = term.children
        name, _, features = field.partition(".")
        if not (kind := "meta" if name == SENTENCE else self._kind(name)):
            cause = f"`{name}` is no node or edge of the pattern, and lexicons are not supported"
            raise self.error(field, cause)
        return c.first_defined([self._feature(name, kind, f, field) for f in features.split("/")])

    def _feature(self, name: str, kind: str, feature: str, place: lark.Token) -> Term:
        if kind == "meta":
            self.uses.add("comments")
            return c.comment(feature)
        if kind == "node":
            if advice := NO_FEATURES.get(feature):
                raise self.error(place, f"the feature `{feature}` is not supported; {advice}")
            self.uses.add(feature)
            return c.node_feature(name, feature)
        if feature == "enhanced":
            raise self.error(place, _ENHANCED.format("the feature `enhanced`"))
        if not re.fullmatch(r"label|length|delta|deep|[1-9]", feature):
            cause = "an edge has `label`, `1`, `2`, `deep`, `length` and `delta`"
            raise self.error(place, f"the feature `{feature}` is not supported; {cause}")
        return c.edge_feature(name, feature)

    def _values(self, tokens: Sequence[lark.Token]) -> list[Any] | None:
        return None if tokens[0].type == "STAR" else list(map(self._value, tokens))

    def _value(self, token: lark.Token) -> Any:
        """Read a string, or compile a regular expression."""
        if token.type == "STRING":
            return re.sub(r'\\(["\\])', r"\1", token[1:-1])
        if token.type == "WORD":
            if "." in token and math.isnan(c.number(token)):
                raise self.error(
                    token, "lexicons are not supported; put a value with `.` in quotes"
                )
            return str(token)
        try:
            if token.type == "REGEX":
                return c.compiled(c.from_ocaml(token[3:-1]), ignore_case=False)
            return c.compiled(token[1 : token.rindex("/")], ignore_case=token.endswith("i"))
        except ArcwiseError as error:
            raise self.error(token, str(error)) from None


def _presence(term: Term, wanted: bool) -> Term:
    present = c.one_of(term, None)
    return present if wanted else c.combined(np.logical_not, present)
