"""How the differences between an input and an example are cut into parts."""

import numpy as np
import pytest

from jaxmt.ebmt.dictionary import Terms
from jaxmt.ebmt.differences import differing_phrases, differing_words
from jaxmt.ebmt.drafts import Example
from jaxmt.ebmt.memory.matches import Match, edit_script
from jaxmt.ebmt.memory.nearest.trellis import DELETE, INSERT, KEEP, REPLACE

STEPS = {"=": KEEP, "~": REPLACE, "-": DELETE, "+": INSERT}


def differences(cut, source, target, links, words, steps, terms=()):
    edits = edit_script([STEPS[step] for step in steps], source, words)
    match = Match(1, len(edits), 50, "", "", edits, len(source), len(words))
    dictionary = {tuple(term.split()): [("T",)] for term in terms}
    return cut(words, match, Example(1, 50, source, target, links), Terms(dictionary))


def parts_of(cut, source, target, links, line, steps, terms=()):
    """Each part's old words, their translation, and its new words."""
    source, target, words = source.split(), target.split(), line.split()
    links = [tuple(map(int, link.split("-"))) for link in links.split()]
    return [
        tuple(" ".join(side[at] for at in sorted(own)) for side, own in sides)
        for old, new, removed in differences(cut, source, target, links, words, steps, terms).parts
        for sides in [((source, old), (target, removed), (words, new))]
    ]


def test_neighbours_are_one_phrase_with_the_unlinked_words_between_their_translations():
    pair = "my leather bag", "mi bolso de cuero", "0-0 1-3 2-1", "my red hat", "=~~"
    assert parts_of(differing_phrases, *pair) == [("leather bag", "bolso de cuero", "red hat")]
    assert parts_of(differing_words, *pair) == [("leather", "cuero", "red"), ("bag", "bolso", "hat")]


def test_neighbours_whose_translations_stand_apart_are_replaced_each_in_its_place():
    pair = "he eats rice", "kare ha gohan wo taberu", "0-0 1-4 2-2", "she cooks rice", "~~="
    assert parts_of(differing_phrases, *pair) == [("he", "kare", "she"), ("eats", "taberu", "cooks")]


@pytest.mark.parametrize("line, steps, new", [("i give in", "==~", "give in"), ("i get up", "=~=", "get up")])
def test_a_shared_word_goes_with_a_neighbour_that_has_the_same_translation(line, steps, new):
    pair = "i give up", "yo renuncio", "0-0 1-1 2-1", line, steps
    assert parts_of(differing_phrases, *pair) == [("give up", "renuncio", new)]


def test_a_term_is_a_part_of_its_own_even_if_the_example_has_some_of_it():
    pair = "a youth club", "un club juvenil", "0-0 1-2 2-1", "a nice new youth hostel", "=++=~"
    found = parts_of(differing_phrases, *pair, terms=["youth hostel"])
    assert [new for *_, new in found] == ["nice new", "youth hostel"]
    assert " ".join(old for old, *_ in found).strip() == "youth club"


@pytest.mark.parametrize("cut", [differing_phrases, differing_words])
def test_every_word_is_kept_or_in_one_part(cut):
    random = np.random.default_rng(0)
    for _ in range(300):
        steps = "".join(random.choice(list("===~-+"), random.integers(1, 9)))
        source, words = (random.choice(["a", "b"], len(steps) - steps.count(s)).tolist() for s in "+-")
        links = [(i, j) for i in range(len(source)) for j in range(6) if random.random() < 0.2]
        kept, parts = differences(cut, source, list("uvwxyz"), links, words, steps, ["a b", "b b a"])
        assert sorted([*kept, *(i for part in parts for i in part.old)]) == list(range(len(source)))
        assert sorted([*kept.values(), *(i for part in parts for i in part.new)]) == list(range(len(words)))
        needed = {j for i, j in links if i in kept}
        assert {j for _, j in links} - needed <= {j for part in parts for j in part.removed}
        assert not any(part.removed & needed for part in parts)
