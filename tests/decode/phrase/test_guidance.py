"""Supplied phrases, zones and walls in the stack search, against enumeration of all derivations."""

from itertools import pairwise

import numpy as np
import pytest

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Guidance, Sentences, SuppliedPhrases
from jaxmt.decode.pieces import decode_any_length
from jaxmt.text.corpus import Corpus
from tests.decode.phrase.test_decoder import WIDE, Toy

TABLE_LENGTH = 7


def supplied(rows, scores=2, reordering=6):
    """From rows of flat start and end, target, log scores, and whether it is exclusive."""
    values = np.array([row[3] for row in rows], np.float32).reshape(len(rows), scores + reordering)
    lengths = [min(len(row[2].split()), 1) for row in rows]
    return SuppliedPhrases(
        np.array([row[:2] for row in rows], np.int64).reshape(-1, 2),
        Corpus.from_lines(row[2] for row in rows),
        Ragged.from_lengths(np.zeros((sum(lengths), 2), np.int32), lengths),
        values[:, :scores],
        values[:, scores:],
        np.zeros(len(rows), bool),
        np.array([row[4] for row in rows], bool),
    )


def derivations(toy, words, limit, given, covered=frozenset(), last_end=0):
    if len(covered) == len(words):
        yield []
        return
    gap, forced = min({*range(len(words))} - covered), [{*range(*row[:2])} for row in given if row[4]]
    for start in range(len(words)):
        for end in range(start + 1, len(words) + 1):
            span, source = {*range(start, end)}, " ".join(words[start:end])
            if span & covered or abs(start - last_end) > limit or (start > gap and end - gap > limit):
                continue
            if len(span) > TABLE_LENGTH and covered != {*range(start)}:
                continue
            own = [(t, np.log(p)) for (s, t), p in toy.pairs.items() if s == source]
            own = own or ([(source, None)] if len(span) == 1 else [])
            is_forced = any(span & each for each in forced)
            options = [row[2:4] for row in given if row[:2] == (start, end) and row[4] == is_forced]
            for target, scores in options + own * (not is_forced):
                for rest in derivations(toy, words, limit, given, covered | span, end):
                    yield [(start, end, target, scores), *rest]


def keeps_to(derivation, length, zones, walls):
    spans = [range(start, end) for start, end, *_ in derivation]
    for first, last in [(0, length), *zones]:
        inside = [n for n, span in enumerate(spans) if span.start < last and first < span.stop]
        reach = min(spans[n].start for n in inside), max(spans[n].stop for n in inside)
        if any(b != a + 1 for a, b in pairwise(inside)) or (len(inside) > 1 and reach != (first, last)):
            return False
        nested = [zone for zone in zones if zone != (first, last) and first <= zone[0] and zone[1] <= last]
        for wall in (w for w in walls if first < w < last and not any(a < w < b for a, b in nested)):
            crossing = next(n for n in inside if spans[n].stop > wall)
            if any(spans[n].start < wall for n in inside if n > crossing):
                return False
            if spans[crossing].start < wall and any(
                spans[n].start < spans[crossing].start for n in inside if n > crossing
            ):
                return False
    return True


def check(toy, decoder, text, expected):
    best, every = decoder.decode(text, toy.weights), decoder.decode(text, toy.weights, 10, False)
    for row, own in enumerate(expected):
        scores = sorted((toy.translation(each)[0] for each in own), reverse=True)
        assert best.scores[row] == pytest.approx(scores[0], abs=2e-3)
        assert every.scores[every.sentence == row] == pytest.approx(scores[:10], abs=2e-3)
    for found in (best, every):
        assert found.features @ toy.weights == pytest.approx(found.scores, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "limit"), [(0, 0), (1, 2), (2, 3)])
def test_supplied_phrases_of_any_length_compete_or_exclude(tmp_path, seed, limit):
    toy = Toy(seed, tmp_path)

    def phrase(start, end, is_exclusive=False):
        return start, end, toy.phrase(["v", "w", "new"], 2), toy.random.normal(size=8), is_exclusive

    cases = [
        (toy.phrase("abcd", 4), [phrase(1, 3), phrase(0, 1), phrase(0, 1)]),
        (toy.phrase("abcd", 5), [phrase(1, 3, True), phrase(1, 3, True), phrase(2, 4), phrase(4, 5)]),
        ("a b " + "q " * 8 + "c", [phrase(2, 10), phrase(1, 10), phrase(0, 11), phrase(2, 6), phrase(6, 10)]),
        ("q " * 40 + "a b", [phrase(0, 40, True), phrase(0, 40, True)]),
        ("", []),
    ]
    if limit > 2:
        del cases[2]
    text = Corpus.from_lines(line for line, _ in cases)
    rows = [
        (first + start, first + end, *rest)
        for first, (_, own) in zip(text.sentences.offsets, cases, strict=False)
        for start, end, *rest in own
    ]
    expected = [list(derivations(toy, line.split(), limit, own)) for line, own in cases]
    check(
        toy,
        toy.decoder(distortion_limit=limit, **WIDE),
        Sentences.of(text, Guidance(supplied(rows))),
        expected,
    )


@pytest.mark.slow
def test_zones_and_walls(tmp_path):
    toy = Toy(4, tmp_path)
    toy.weights[11] = -0.5  # Rewards jumps.
    cases = [
        ([], [2]),
        ([(1, 3)], []),
        ([(0, 2), (3, 5)], []),
        ([(1, 5), (2, 4)], []),
        ([(1, 4)], [2, 4]),
        ([(2, 5)], [1, 4]),
        ([], []),
    ]
    lines = [toy.phrase("abcdq", 5) for _ in cases]
    zones = np.array([np.add(zone, 5 * row) for row, (own, _) in enumerate(cases) for zone in own])
    walls = np.array([wall + 5 * row for row, (_, own) in enumerate(cases) for wall in own])
    text = Sentences.of(Corpus.from_lines(lines), Guidance(zones=zones, walls=walls))
    for limit in (3, 6):
        every = [list(derivations(toy, line.split(), limit, [])) for line in lines]
        kept = [
            [each for each in own if keeps_to(each, 5, *case)] for own, case in zip(every, cases, strict=True)
        ]
        assert all(len(few) < len(many) for few, many in zip(kept[:-1], every, strict=False))
        check(toy, toy.decoder(distortion_limit=limit, **WIDE), text, kept)


@pytest.mark.slow
def test_an_exclusive_phrase_is_always_used(tmp_path):
    toy = Toy(2, tmp_path)
    toy.weights[11] = -0.5  # Rewards jumps, which invites dead ends.
    lengths, spans = [30, 600, 20], [(3, 5), (9, 27), (30, 33), (280, 290), (630, 650)]
    text = Corpus.from_lines(toy.phrase("abcd", length) for length in lengths)
    rows = [(*span, f"term{n}", np.full(8, -50), True) for n, span in enumerate(spans)]
    found = decode_any_length(toy.decoder(), Sentences.of(text, Guidance(supplied(rows))), toy.weights)
    terms = [sorted(word for word in found.text().words(row) if "term" in word) for row in range(3)]
    assert terms == [["term0", "term1"], ["term2", "term3"], ["term4"]]
