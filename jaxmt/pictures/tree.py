"""A chart derivation: rules above the words of the translation. Trees can be deep, so nothing recurses."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from rich.text import Text

from jaxmt.errors import InputError
from jaxmt.pictures.lettering import shortened, styled, width_of
from jaxmt.pictures.svg import BLUE, GREY, SIZE, SMALL, Drawing, path, text
from jaxmt.text.corpus import split_tokens

_RULE = re.compile(r"\((.+?)(?:\{([0-9]{1,9})-(-?[0-9]{1,9})\})?")
_LEVEL, _GAP = 58, 12


@dataclass(eq=False)
class Node:
    """A rule, which covers the source positions `span`; or a word of the translation."""

    label: str
    depth: int
    is_word: bool = False
    span: range | None = None
    children: list["Node"] = field(default_factory=list)


@dataclass(frozen=True)
class Tree:
    """`nodes` are in pre-order."""

    source: Sequence[str]
    nodes: Sequence[Node]

    @classmethod
    def parse(cls, brackets: str, source: Sequence[str], target: Sequence[str] = ()) -> "Tree":
        """From `Translation.tree`. Only `target` can tell a word `-LRB-` from an escaped bracket."""
        malformed = InputError(f"{brackets[:60]!r} is not a derivation. Give the `tree` of a translation.")
        nodes, unclosed = list[Node](), list[Node]()
        for token in split_tokens(brackets):
            name = token.rstrip(")")
            rule = _RULE.fullmatch(name)
            if not unclosed and (nodes or not rule):
                raise malformed
            if name:
                span = range(int(rule[2]), int(rule[3]) + 1) if rule and rule[2] else None
                nodes.append(Node(_unescaped(rule[1] if rule else name), len(unclosed), not rule, span))
                if unclosed:
                    unclosed[-1].children.append(nodes[-1])
                unclosed += nodes[-1:] if rule else []
            if (depth := len(unclosed) - len(token) + len(name)) < 0:
                raise malformed
            del unclosed[depth:]
        if unclosed or not nodes:
            raise malformed
        leaves = [node for node in nodes if node.is_word]
        if [leaf.label for leaf in leaves] == list(map(_unescaped, target)):
            for leaf, word in zip(leaves, target, strict=True):
                leaf.label = word
        return cls(source, nodes)

    def drawing(self) -> Drawing:
        sides = {node: self._source_side(node) for node in self.nodes}
        middles, width = self._middles(sides)
        bottom = _LEVEL * max(node.depth + (not node.is_word) for node in self.nodes) + 10
        parts = []
        for node in self.nodes:
            x, y = middles[node], _LEVEL * node.depth + 10
            if node.is_word:
                parts.append(text(x, bottom, shortened(node.label), "middle", node.label, font_weight=600))
                continue
            covered = " ".join(self.source[node.span.start : node.span.stop]) if node.span else ""
            parts.append(text(x, y, shortened(node.label), "middle", covered, fill=BLUE))
            if sides[node]:
                parts.append(text(x, y + 16, sides[node], "middle", fill=GREY, font_size=SMALL))
            foot = y + (27 if sides[node] else 11)
            stems = [x, *(middles[child] for child in node.children)]
            branches: list[str | float] = [
                "M",
                x,
                foot,
                "V",
                y + 36,
                "M",
                min(stems),
                y + 36,
                "H",
                max(stems),
            ]
            for child in node.children:
                branches += "M", middles[child], y + 36, "V", (bottom if child.is_word else y + _LEVEL) - 10
            parts.append(path(branches, GREY))
        return Drawing.of(width, bottom + 10, parts)

    def lines(self, width: int) -> Iterator[Text]:
        """A rule a line, with its gaps numbered in the order of the source."""
        waiting = [(self.nodes[0], "", "")]
        while waiting:
            node, branch, indent = waiting.pop()
            gaps = _gaps(node)
            words = " ".join(gaps.get(child) or shortened(child.label) for child in node.children)
            line = Text.assemble((branch, "dim"), styled(node.label, "blue"))
            if node.span:
                line.append(f" {node.span[0]}-{node.span[-1]}", "dim")
                line.append_text(styled(f"  {self._source_side(node)} → {words or '∅'}"))
            elif any(child.is_word for child in node.children):
                line.append_text(styled(f"  {words}"))
            yield line
            for place, child in enumerate(child for child in reversed(node.children) if not child.is_word):
                waiting.append(
                    (child, indent + ("├ " if place else "└ "), indent + ("│ " if place else "  "))
                )

    def _source_side(self, node: Node) -> str:
        """The rule's own source words, and a number for each gap."""
        words = {at: shortened(self.source[at]) for at in node.span or () if at < len(self.source)}
        for child, name in _gaps(node).items() if words else ():
            for at in child.span or ():
                words[at] = name if child.span and at == child.span.start else ""
        return " ".join(filter(None, words.values()))

    def _middles(self, sides: dict[Node, str]) -> tuple[dict[Node, float], float]:
        """Each node has a strip of its own, as wide as its text and as its children's strips together."""
        own, room = dict[Node, float](), dict[Node, float]()
        for node in reversed(self.nodes):
            own[node] = _GAP + max(width_of(shortened(node.label), SIZE + 1), width_of(sides[node], SMALL))
            room[node] = max(own[node], sum(room[child] for child in node.children))
        lefts = {self.nodes[0]: 0.0}
        for node in self.nodes:
            left = lefts[node] + (room[node] - sum(room[child] for child in node.children)) / 2
            for child in node.children:
                lefts[child], left = left, left + room[child]
        middles: dict[Node, float] = {}
        for node in reversed(self.nodes):
            least, most = lefts[node] + own[node] / 2, lefts[node] + room[node] - own[node] / 2
            below = [middles[child] for child in node.children] or [least]
            middles[node] = min(max((below[0] + below[-1]) / 2, least), most)
        return middles, room[self.nodes[0]]


def _gaps(node: Node) -> dict[Node, str]:
    rules = (child for child in node.children if not child.is_word)
    ordered = sorted(rules, key=lambda child: child.span.start if child.span else 0)
    return {child: f"[{number}]" for number, child in enumerate(ordered, 1)}


def _unescaped(word: str) -> str:
    return word.replace("-LRB-", "(").replace("-RRB-", ")")
