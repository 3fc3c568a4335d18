"""The memory's search against a plain dynamic program, and against rapidfuzz on real text."""

import random

import numpy as np
import pytest

from jaxmt import InputError
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.nearest import search, subsequences
from jaxmt.ebmt.memory.nearest.search import Request, Scope
from jaxmt.ebmt.memory.nearest.subsequences import ScanShape
from jaxmt.ebmt.memory.translation_memory import TranslationMemory
from jaxmt.runtime.devices import Device, assuming
from jaxmt.text.files.reader import read_lines
from jaxmt_kernels.trellis.bounds import BoundsShape

WORDS = [f"w{number}" for number in range(14)]
# w12 has no class; w13 has one, but is in no memory.
CLASSES = {word: f"c{number % 3}" for number, word in enumerate(WORDS) if word != "w12"}


def sentences(rng, count, longest, words=WORDS[:13]):
    weights = [1 / (rank + 1) for rank in range(len(words))]
    return [" ".join(rng.choices(words, weights, k=rng.randint(0, longest))) for _ in range(count)]


def queries(rng, count, longest):
    return sentences(rng, count, longest, [*WORDS[:3], "w13", "new", *WORDS[3:13]])


def replacing(old, new, cost):
    if old == new:
        return 0
    return 1 if cost == "edit" or CLASSES.get(old, old) == CLASSES.get(new, new) else 2


def table(query, example, cost):
    gap = 1 if cost == "edit" else 2
    rows = [[gap * j for j in range(len(example) + 1)]]
    for i, new in enumerate(query, 1):
        row = [gap * i]
        for j, old in enumerate(example, 1):
            row.append(min(row[-1] + gap, rows[-1][j] + gap, rows[-1][j - 1] + replacing(old, new, cost)))
        rows.append(row)
    return rows


def expected(memory, query, k, cost, max_distance=None, min_match=None, prefix=False):
    """(query words, distance, line, example words) of the best, by trying every cell of every table."""
    gap, query, found = 1 if cost == "edit" else 2, query.split(), []
    if prefix and max_distance is None and min_match is None:
        max_distance = 0
    for line, example in enumerate(memory, 1):
        rows = table(query, example.split(), cost)
        cells = [
            (-i, distance, line, -j)
            for i, row in enumerate(rows)
            for j, distance in enumerate(row)
            if (i > 0 if prefix else (i, j) == (len(query), len(row) - 1))
            and (max_distance is None or distance <= max_distance)
            and 100 * distance <= (100 - (min_match or 0)) * gap * max(i, j)
        ]
        found += [min(cells)] if cells else []
    return [(-i, distance, line, -j) for i, distance, line, j in sorted(found)[:k]]


def check(memory, sources, asked, k, cost, **limits):
    for query, matches in zip(asked, memory.match(asked, k, cost=cost, **limits), strict=True):
        summary = [(m.query_length, m.distance, m.line, m.source_length) for m in matches]
        assert summary == expected(sources, query, k, cost, **limits), query
        for match in matches:
            assert match.source == sources[match.line - 1]
            check_script(match, query.split(), cost)


def check_script(match, query, cost):
    words, spent = match.source.split()[: match.source_length], 0
    for operation, at, query_at, old, new in reversed(match.edits):
        assert old == (None if operation == "insert" else words[at])
        assert new == (None if operation == "delete" else query[query_at])
        words[at : at + (old is not None)] = [new] if new else []
        spent += replacing(old, new, cost) if operation == "replace" else 1 if cost == "edit" else 2
    assert (words, spent) == (query[: match.query_length], match.distance)


@pytest.fixture(params=["shared words", "subsequences"])
def either_bound(request, monkeypatch):
    monkeypatch.setattr(search, "_SHORT_EXAMPLES", 1000 * (request.param == "shared words"))


@pytest.mark.usefixtures("either_bound")
@pytest.mark.parametrize("cost", ["edit", "class"])
@pytest.mark.parametrize("prefix", [False, True])
@pytest.mark.parametrize(
    "k, limits",
    [
        (1, {}),
        (7, {}),
        (3, {"max_distance": 2}),
        (4, {"min_match": 60}),
        (500, {"max_distance": 3, "min_match": 40}),
    ],
)
def test_equals_a_plain_dynamic_program(cost, prefix, k, limits):
    rng = random.Random(f"{cost} {prefix} {k}")
    sources = sentences(rng, 150, 9)
    memory = TranslationMemory(sources, sources, classes=CLASSES)
    check(memory, sources, queries(rng, 20, 11), k, cost, prefix=prefix, **limits)


@pytest.mark.usefixtures("either_bound")
@pytest.mark.parametrize("cost", ["edit", "class"])
def test_long_sentences(cost):
    rng = random.Random(1)
    sources = sentences(rng, 12, 150) + sentences(rng, 10, 5)
    asked = [" ".join((" ".join(sources).split())[:length]) for length in (3, 24, 25, 100, 128)]
    check(TranslationMemory(sources, sources, classes=CLASSES), sources, asked, 22, cost)


@pytest.mark.usefixtures("either_bound")
def test_a_large_memory_with_rare_words_and_many_ties():
    """Large enough for several blocks, for several rounds at one bound, and for several passes."""
    rng = random.Random(2)
    words = WORDS[:13] + [f"rare{number}" for number in range(300)]
    sources = sentences(rng, 9000, 6, words)
    memory = TranslationMemory(sources, sources, classes=CLASSES)
    check(memory, sources, ["w0 new", *sentences(rng, 2, 6, words[::-1])], 3, "class")
    check(memory, sources, ["w1 w0 w2 rare1", "w0 w0", "new"], 9000, "edit")


@pytest.mark.parametrize("device", [Device(), Device(60 << 30)], ids=["cpu", "accelerator"])
def test_words_that_share_a_bucket_and_bounds_from_several_calls(device, monkeypatch):
    rng, shape = random.Random(5), ScanShape.of(1 << 13, device)
    shape = shape._replace(groups=2, kernel=BoundsShape(64, 3))
    monkeypatch.setattr(ScanShape, "of", lambda *_: shape)
    monkeypatch.setattr(subsequences, "BUCKETS", 6)
    monkeypatch.setattr(search, "_SHORT_EXAMPLES", 0)
    sources = sentences(rng, 300, 9)
    with assuming(device):
        memory = TranslationMemory(sources, sources)
        check(memory, sources, queries(rng, 20, 11), 3, "edit")
        check(memory, sources, queries(rng, 20, 11), 3, "edit", min_match=50)


@pytest.mark.slow
def test_an_example_and_a_query_far_longer_than_usual():
    long = " ".join(["a", "b"] * 7_000)
    found = TranslationMemory([long, "c"], ["x", "y"]).match("b a c", 2)
    assert [(match.line, match.distance) for match in found] == [(2, 2), (1, 13_998)]
    (match,) = TranslationMemory([long[:601], "c"], ["x", "y"]).match("c " + long[:599])
    assert (match.line, match.distance, len(match.edits)) == (1, 2, 2)


@pytest.mark.parametrize("cost", ["edit", "class"])
def test_added_pairs_are_found_by_the_next_query(cost):
    rng = random.Random(3)
    sources = sentences(rng, 60, 7, WORDS[:8])
    memory = TranslationMemory(sources, sources, classes=CLASSES)
    memory.match("w0", cost=cost)
    first = memory._store.index._shards[0]
    for size in (1, 1, 3, 1, 8, 2):
        added = sentences(rng, size, 7, WORDS[::-1])
        memory.add(added, added)
        sources += added
        check(memory, sources, [*added, *queries(rng, 3, 7)], 3, cost)
        check(memory, sources, added, 2, cost, prefix=True, max_distance=1)
    assert memory._store.index._shards[0] is first and len(memory._store.index._shards) <= 4


@pytest.mark.usefixtures("either_bound")
def test_one_part_is_what_the_longest_common_subsequence_leaves():
    def differs_in_one_part(query, example, limit):
        rows = [[0] * (len(example) + 1)]
        for new in query:
            rows.append([0])
            for j, old in enumerate(example):
                rows[-1].append(max(rows[-1][j], rows[-2][j + 1], rows[-2][j] + (old == new)))
        common = rows[-1][-1]
        is_split = any(
            query[:n] == example[:n]
            and query[len(query) - common + n :] == example[len(example) - common + n :]
            for n in range(common + 1)
        )
        return is_split and 0 < common < len(example) and max(len(query), len(example)) - common <= limit

    rng, total = random.Random(4), 0
    sources, asked = sentences(rng, 300, 6), [query.split() for query in queries(rng, 30, 6)]
    index = TranslationMemory(sources, sources)._store.index
    lists = index.matches(asked, Request(300, Cost.named("edit"), Threshold(3), Scope.ONE_PART))
    for query, matches in zip(asked, lists, strict=True):
        wanted = [n for n, source in enumerate(sources, 1) if differs_in_one_part(query, source.split(), 3)]
        assert sorted(match.line for match in matches) == wanted
        total += len(wanted)
    assert total > 100


@pytest.mark.parametrize("corpus, language", [("btec-zh-en", "zh"), ("multi30k-de-en", "de")])
def test_equals_rapidfuzz_on_every_test_sentence(shared, corpus, language):
    rapidfuzz = pytest.importorskip("rapidfuzz")
    sources, asked = (read_lines(shared(f"data/{corpus}/{part}.{language}")) for part in ("train", "test"))
    ids = {}
    coded = [
        [[ids.setdefault(w, len(ids)) for w in line.split(" ") if w] for line in s] for s in (asked, sources)
    ]
    distances = rapidfuzz.process.cdist(
        *coded, scorer=rapidfuzz.distance.Levenshtein.distance, dtype=np.uint8
    )
    best = np.argsort(distances, axis=1, kind="stable")[:, :3]
    found = TranslationMemory(sources, sources).match(asked, 3)
    assert [[match.line - 1 for match in row] for row in found] == best.tolist()
    assert [[m.distance for m in row] for row in found] == np.take_along_axis(distances, best, 1).tolist()


def test_a_worked_example():
    memory = TranslationMemory(["i like green tea", "i like tea"], ["me gusta el té verde", "me gusta el té"])
    (match,) = memory.match("you like green  tea\ttoo\n")
    assert (match.line, match.distance, match.percent, match.target) == (1, 2, 60.0, "me gusta el té verde")
    assert match.edits == [("replace", 0, 0, "i", "you"), ("insert", 4, 4, None, "too")]
    assert memory.match("you like green tea too", min_match=60) == [match]
    assert memory.match("you like green tea too", min_match=60.1) == []


@pytest.mark.usefixtures("either_bound")
@pytest.mark.parametrize("cost", ["edit", "class"])
def test_empty_and_unknown(cost):
    unit = 1 if cost == "edit" else 2
    assert TranslationMemory().match(["a b", ""], cost=cost) == [[], []]
    memory = TranslationMemory(["a b c", "a b"], ["x", "y"])
    assert memory.match([], cost=cost) == []
    found = memory.match(["", "p q r"], cost=cost)
    assert [(m.line, m.distance, m.percent) for (m,) in found] == [(2, 2 * unit, 0), (1, 3 * unit, 0)]
    assert memory.match(["", "p q r"], cost=cost, min_match=1) == [[], []]
    assert memory.match(["", "p q r"], cost=cost, prefix=True) == [[], []]
    blank = TranslationMemory(["", ""], ["x", "y"])
    assert [(m.line, m.distance, m.percent) for (m,) in blank.match(["", "a"], cost=cost)] == [
        (1, 0, 100),
        (1, unit, 0),
    ]


def test_induced_classes_bring_like_words_together():
    nouns, verbs = (
        ["cat", "dog", "bird", "fish", "cow", "pig"],
        ["eats", "sleeps", "runs", "sings", "swims", "hides"],
    )
    sources = [f"the {noun} {verb} ." for noun in nouns for verb in verbs if noun != "cat" or verb != "eats"]
    memory = TranslationMemory(sources, sources)
    assert [m.distance for (m,) in memory.match(["the cat eats .", "the zebra eats ."], cost="class")] == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"k": 0}, "from 1 up"),
        ({"cost": "jaro"}, "edit or class"),
        ({"max_distance": 0.5}, "whole number"),
        ({"min_match": float("nan")}, "percentage"),
        ({"queries": ["a", "a " * 5000]}, "Query 2 has 5,000 words"),
        ({"queries": "a\nb"}, "line break"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        TranslationMemory(["a"], ["b"]).match(**{"queries": "a"} | arguments)
