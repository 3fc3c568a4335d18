"""Seeded sentence pairs with markup, in English and a made-up language that puts adjectives last."""

import random
import re
from collections import Counter
from typing import NamedTuple
from xml.etree import ElementTree

from jaxmt.text.markup.brackets import brackets_of

NOUNS = dict(
    zip(
        ["file", "folder", "printer", "window", "user", "table"],
        ["dosi", "kapu", "zelo", "fena", "utan", "mesa"],
        strict=True,
    )
)
ADJECTIVES = dict(zip(["old", "empty", "shared", "hidden"], ["vetu", "vaki", "komu", "oklu"], strict=True))
VERBS = dict(zip(["opens", "copies", "deletes", "shows"], ["apri", "dupli", "tolli", "monri"], strict=True))
# No one is a part of another, so they can be counted as strings.
PLACEHOLDERS = [
    *("%1$s", "%2$d", "%(name)s", "{file}", "{0:>4}", "%{user}", "${HOME}", "{{ count }}", "%3", "%5.2f"),
    *("``a  b``", ":func:`Open`", "`ls`", "/usr/Bin", r"C:\Data\a.txt", "https://a.org/B?c=1", "👍🏽", "🇩🇪"),
]
FURTHER_PLACEHOLDERS = [*PLACEHOLDERS, "%#@things@", ":owner", "--force"]
# Markdown, USFM and brackets, each with what it is in a text without tags.
MARKS = [
    ("**", "**", "", ""),
    ("[", "](a.md#b)", "", ""),
    ("\\wj ", "\\wj*", "", ""),
    ("(", ")", "(", ")"),
    ('"', '"', '"', '"'),
]
TAGS = ["b", "i", 'a href="x.html?a=1&amp;b=2"', "g id='7'", "ph", "x:Mrk"]
EMPTY_TAGS = ["<br/>", '<x id="3"/>', "<!-- note -->", "<u></u>"]


class Pair(NamedTuple):
    """`plain` is the target without its tags."""

    source: str
    target: str
    plain: str
    placeholders: list[str]


def pairs(seed, count, placeholders=PLACEHOLDERS, has_empty_tags=True, marks=()):
    generator = random.Random(seed)

    def joined(parts, gap=" "):
        return tuple(gap.join(side) for side in zip(*parts, strict=True))

    def maybe_tagged(part):
        while generator.random() < 0.25:
            tag = generator.choice(TAGS)
            part = (*(f"<{tag}>{side}</{tag.split()[0]}>" for side in part[:2]), part[2])
        if marks and generator.random() < 0.2:
            opening, closing, *in_plain = generator.choice(marks)
            if opening not in part[0]:
                part = (*(opening + side + closing for side in part[:2]), part[2].join(in_plain))
        return part

    def word(words):
        source = generator.choice(list(words))
        return maybe_tagged((source, words[source], words[source]))

    def thing(unused):
        if generator.random() < 0.4:
            return maybe_tagged((unused.pop(),) * 3)
        adjective, noun = word(ADJECTIVES), word(NOUNS)
        if generator.random() < 0.4:
            return noun
        return maybe_tagged((f"{adjective[0]} {noun[0]}", *joined([noun, adjective])[1:]))

    def pair():
        chosen = generator.sample(placeholders, 3)
        unused = list(chosen)
        subject, first = thing(unused), thing(unused)
        if generator.random() < 0.5:
            # The owner comes last, so two placeholders may change places.
            second = thing(unused)
            first = (f"{first[0]} owns {second[0]}", *joined([second, ("", "de", "de"), first])[1:])
        parts = [("Now", "Nun", "Nun"), subject, word(VERBS), first]
        if generator.random() < 0.2:
            parts.insert(1, ("&amp; then", "&amp; poi", "&amp; poi"))
        end = generator.choice(EMPTY_TAGS) if has_empty_tags and generator.random() < 0.3 else ""
        line = joined([maybe_tagged(joined([joined(parts), (".",) * 3], "")), (end, end, "")], "")
        return Pair(*line, chosen[len(unused) :])

    return [pair() for _ in range(count)]


def outline(line):
    """Each element with all that it is in. A line that is not well-formed raises an error."""

    def paths(element, around):
        for child in element:
            path = (*around, (child.tag, *child.attrib.items()))
            yield path
            yield from paths(child, path)

    return Counter(paths(ElementTree.fromstring(f'<line xmlns:x="x">{line}</line>'), ()))


def assert_markup_survives(pair, translation):
    assert outline(translation) == outline(pair.source), translation
    for text in [*FURTHER_PLACEHOLDERS, *EMPTY_TAGS[:3], *(mark for own in MARKS[:3] for mark in own[:2])]:
        assert translation.count(text) == pair.source.count(text), (text, translation)
    marks, theirs = (re.sub(r"<[^<>]*>|[^()\"]", "", line) for line in (pair.source, translation))
    assert len(theirs) >= len(marks) and brackets_of(theirs).loose == [], translation
