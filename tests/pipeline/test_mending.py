"""Placeholders and brackets in what any decoder may give, and placeholders in the links of training."""

import random

import numpy as np
import pytest

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.pipeline.translate.mending import mended
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links
from jaxmt.text.markup.brackets import brackets_of
from jaxmt.text.markup.placeholder_links import overruled, placeholder_links
from jaxmt.text.raw.tokenizing import Tokenizer
from jaxmt.text.vocabulary import Vocabulary

ENGLISH = Tokenizer("en")
stand_in = ENGLISH.markup.stand_in


def completed(source, words, links, known=()):
    """The decoder's words with the source's placeholders. Each word is a phrase of its own."""
    text, count = Corpus.from_lines([" ".join(words)]), len(words)
    links, segments = (
        Ragged.from_lengths(np.array(rows, np.int32).reshape(-1, width), [len(rows)])
        for rows, width in ((links, 2), ([(0, 1, n, n + 1) for n in range(count)], 4))
    )
    is_copied = text.sentences.with_values(np.zeros(count, bool))
    found = NBest(
        text.vocabulary,
        np.zeros(1, int),
        np.zeros(1),
        np.zeros((1, 1)),
        text.sentences,
        is_copied,
        links,
        segments,
    )
    found = mended(
        found, Sentences.of(Corpus.from_lines([source]), written=[ENGLISH.segment(source)]), Vocabulary(known)
    )
    result, origins = found.text().words(0), {j: i for i, j in found.links[0].tolist()}
    if count:
        assert [n for _, _, start, end in found.segments[0].tolist() for n in range(start, end)] == list(
            range(len(result))
        )
    return [source.split()[origins[n]] if stand_in(word) else word for n, word in enumerate(result)]


def test_links_say_which_placeholder_is_which():
    assert completed("{a} of {b}", ["%s", "no", "%s"], [(0, 2), (1, 1), (2, 0)]) == ["{b}", "no", "{a}"]


def test_an_inverted_mark_stays_only_in_a_language_that_has_them():
    arguments = "¡ Ya !", ["¡", "now", "!"], [(0, 0), (1, 1), (2, 2)]
    assert completed(*arguments) == ["now", "!"]
    assert completed(*arguments, known=["¿"]) == ["¡", "now", "!"]


def test_those_without_a_number_keep_their_order():
    assert completed("%s of %d", ["%s", "no", "%s"], [(0, 2), (1, 1), (2, 0)]) == ["%s", "no", "%d"]


def test_a_lost_one_comes_back_among_its_neighbours_and_an_invented_one_goes():
    assert completed("a {x} b c", ["C", "A", "B", "``x``"], [(0, 1), (2, 2), (3, 0)]) == [
        "C",
        "A",
        "{x}",
        "B",
    ]


def test_any_output_gets_each_placeholder_once():
    generator = random.Random(0)
    for _ in range(200):
        source = generator.choices(["a", "b", "{x}", "%d", "%1$s", "`c`", "/d"], k=generator.randint(1, 6))
        words = generator.choices(["A", "B", "%s", "``x``", "🙂"], k=generator.randint(0, 6))
        links = [
            (generator.randrange(len(source)), j)
            for j in range(len(words))
            for _ in range(generator.randint(0, 2))
        ]
        result = completed(" ".join(source), words, sorted(set(links)))
        assert sorted(filter(stand_in, result)) == sorted(filter(stand_in, source))
        assert [word for word in result if word.isalpha()] == [word for word in words if word.isalpha()]


@pytest.mark.parametrize(
    ("source", "words", "links", "expected"),
    [
        ("a ( b c ) d", "A ( C B D", "0-0 1-1 2-3 3-2 5-4", "A ( C B ) D"),
        ("a ( b ) c", "A B C", "0-0 2-1 4-2", "A ( B ) C"),
        ("a ( b ) c", "A ) B ( C", "0-0 3-1 2-2 1-3 4-4", "A ( B ) C"),
        ('a " b " c', "A B 」 C", "0-0 2-1 3-2 4-3", "A 「 B 」 C"),
        ("a 「 b 」", "A B", "0-0 2-1", 'A " B "'),
        ("a ( b ) c", "A B ( C )", "0-0 2-1 1-2 4-3 3-4", "A ( B ) C"),
        ("a b", "A ( B", "0-0 1-2", "A B"),
        ("1 ) a", "1 ) A", "0-0 1-1 2-2", "1 ) A"),
        ("a b", "A ' B ( C )", "0-0 1-2", "A ' B ( C )"),
    ],
)
def test_brackets_match_as_in_the_source(source, words, links, expected):
    links = [tuple(map(int, link.split("-"))) for link in links.split()]
    assert completed(source, words.split(), links) == expected.split()


def test_any_output_has_matching_brackets():
    generator = random.Random(0)

    def nested(depth):
        pair = generator.choice(["()", "[]", "「」", '""'][: 3 + (depth == 2)])
        inner = [
            generator.choice("ab") if generator.random() < 0.6 or not depth else nested(depth - 1)
            for _ in "ab"
        ]
        return " ".join([pair[0], *inner[: generator.randint(0, 2)], pair[1]])

    for _ in range(1000):
        source = " ".join(["a", *(nested(2) for _ in range(generator.randint(0, 2)))])
        words = generator.choices([*"AABB()[]「」", '"'], k=generator.randint(0, 8))
        links = {(generator.randrange(len(source.split())), j) for j in range(len(words))}
        result = completed(source, words, sorted(links), "「」")
        pairs, loose = brackets_of(result)
        assert loose == [] and len(pairs) >= len(brackets_of(source.split()).pairs), (source, words, result)
        assert list(filter(str.isalpha, result)) == list(filter(str.isalpha, words))


def test_training_links_placeholders_by_their_spelling():
    sides = ["a", "%1$s of %2$s `x`", "{a} {b}"], ["x", "`y` %2$s no %1$s", "{c}"]
    bitext = Bitext(*map(Corpus.from_lines, sides))
    aligned = Links.from_lists([[(0, 0)], [(0, 1), (1, 2), (1, 3), (2, 3)], [(0, 0)]])
    assert overruled(aligned, placeholder_links(bitext, stand_in), bitext).text_lines() == [
        "0-0",
        "0-3 1-2 2-1 3-0",
        "0-0",
    ]
