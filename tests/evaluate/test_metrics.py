"""Each metric against another implementation, exhaustive search, or an example worked out in full."""

import math
import random
from itertools import combinations, pairwise, permutations
from types import SimpleNamespace

import pytest
import sacrebleu
from nltk import edit_distance
from nltk.stem.snowball import SnowballStemmer
from nltk.translate.meteor_score import meteor_score
from nltk.translate.nist_score import corpus_nist

from jaxmt.errors import InputError
from jaxmt.evaluate import meteor
from jaxmt.evaluate.metrics import ERROR_RATES, METRICS, score_translations


def score(metric, translation, *references, **settings):
    return score_translations([translation], [[each] for each in references], metric, **settings).score


def sentences(seed, count, shortest=1, longest=7, words="abcd"):
    rng = random.Random(seed)
    return [" ".join(rng.choices(words, k=rng.randint(shortest, longest))) for _ in range(count)]


def pairs(count, **shape):
    return zip(sentences(1, count, **shape), sentences(2, count, **shape), strict=True)


@pytest.mark.parametrize("tokenize", ["none", "13a"])
def test_sacrebleu_gives_the_same_scores_details_and_signatures(tokenize):
    found, *references = (sentences(seed, 30, 0, 12, ["a", "A", "b,", "c", "d."]) for seed in range(3))
    oracles = {"bleu": sacrebleu.BLEU(tokenize=tokenize, force=True), "chrf": sacrebleu.CHRF()}
    for name, oracle in oracles.items():
        wanted = oracle.corpus_score(found, references)
        assert score_translations(found, references, name, tokenize) == (
            wanted.score,
            wanted.format(width=2),
            str(oracle.get_signature()),
        )
    wanted = sacrebleu.corpus_ter(found, references, normalized=tokenize == "13a")
    assert score_translations(found, references, "ter", tokenize).score == pytest.approx(wanted.score)


def test_nist_with_one_reference_is_nltks():
    found, reference = sentences(1, 40, 5, 9), sentences(2, 40, 5, 12)
    wanted = corpus_nist([[line.split()] for line in reference], [line.split() for line in found])
    assert score_translations(found, [reference], "nist").score == pytest.approx(wanted)


def test_nist_matches_in_any_reference_and_takes_their_mean_length():
    # Of 9 reference words 2 are a, 1 is b and 1 is c; b follows half of the a. The length ratio is 3 / 4.5.
    unigrams, bigrams = (math.log2(9 / 2) + 2 * math.log2(9)) / 3, math.log2(2) / 2
    assert score("nist", "a b c", "a b x x", "a y y y c") == pytest.approx((unigrams + bigrams) / 2)


def test_meteor_is_nltks_where_no_word_repeats():
    rng, no_synonyms = random.Random(0), SimpleNamespace(synsets=lambda word: [])
    forms = [("cat", "Cats"), ("run", "running"), ("walked", "walks"), ("the",), ("on",), ("mat",), ("a",)]
    for _ in range(100):
        found, *references = ([rng.choice(f) for f in rng.sample(forms, rng.randint(1, 7))] for _ in range(3))
        wanted = meteor_score(references, found, stemmer=SnowballStemmer("english"), wordnet=no_synonyms)
        assert score("meteor", *map(" ".join, [found, *references])) == pytest.approx(100 * wanted)


def test_meteor_links_repeated_words_with_the_fewest_crossings():
    for found, reference in pairs(150, longest=6, words="abc"):
        short, long = sorted((found.split(), reference.split()), key=len)
        choices = []
        for order in permutations(range(len(long)), len(short)):
            links = [(i, j) for i, j in enumerate(order) if short[i] == long[j]]
            chunks = sum((i - 1, j - 1) not in links for i, j in links)
            choices.append((-len(links), sum(a[1] > b[1] for a, b in combinations(links, 2)), chunks))
        matches, _, chunks = min(choices)
        assert meteor.statistics(str, found.split(), [reference.split()])[:2] == (-matches, chunks)


def test_meteor_sums_its_counts_over_the_corpus_and_stems_by_language():
    found = score_translations(["a b c", "häuser x"], [["a b c d", "haus"]], "meteor", stemmer="german")
    precision, recall = 4 / 5, 4 / 5
    mean = 10 * precision * recall / (recall + 9 * precision)
    assert found.score == pytest.approx(100 * mean * (1 - 0.5 * (2 / 4) ** 3))
    assert score("meteor", "cats", "cat", stemmer="none") == 0


def test_rouge_l_by_worked_examples():
    assert score("rouge-l", "police kill the gunman", "police killed the gunman") == pytest.approx(75)
    assert score("rouge-l", "the gunman kill police", "police killed the gunman") == pytest.approx(50)
    # Precision 3/4 is from the first reference, and recall 1 from the second.
    assert score("rouge-l", "a b c d", "a x b x c x", "d") == pytest.approx(100 * 2 * 0.75 / 1.75)


def impact_of(size, length, reference_length):
    precision, recall = size / length, size / reference_length
    gamma = precision / recall
    return 100 * (1 + gamma**2) * recall * precision / (recall + gamma**2 * precision)


def test_impact_by_a_worked_example():
    # Two subsequences have four words. [glass guide] [panel] [P] weighs 3.49, and [glass guide] [of the]
    # only 3.45, so [of the] is left for the second pass.
    found = "a glass guide molded in panel member P made of the resin"
    size = (2**1.2 + 1 + 1 + 0.1 * 2**1.2) ** (1 / 1.2)
    reference = "glass guide of the plastic mounting panel P"
    assert score("impact", found, reference) == pytest.approx(impact_of(size, 12, 8))


def routes(cells):
    yield []
    for i, j in cells:
        yield from ([(i, j), *rest] for rest in routes([(a, b) for a, b in cells if a > i and b > j]))


def chunk_totals(cells, n, m):
    """IMPACT's sum over passes, for every way to break a tie."""
    if not cells:
        return [0.0]
    ranked = []
    for route in routes(cells):
        starts = [at for at, (i, j) in enumerate(route) if (i - 1, j - 1) not in route]
        chunks = [(*route[at], (end - at) ** 1.2) for at, end in pairwise([*starts, len(route)])]
        weight = sum(size * (1 - abs((i + 1) / n - (j + 1) / m)) for i, j, size in chunks)
        ranked.append(((len(route), round(weight, 9)), sum(size for *_, size in chunks), route))
    best = max(ranked)[0]
    return [
        total + 0.1 * later
        for rank, total, route in ranked
        if rank == best
        for later in chunk_totals(
            [(i, j) for i, j in cells if all(i != a and j != b for a, b in route)], n, m
        )
    ]


def test_subsequence_metrics_equal_exhaustive_search():
    for found, reference in pairs(200, words="abc"):
        left, right = found.split(), reference.split()
        n, m = len(left), len(right)
        cells = [(i, j) for i in range(n) for j in range(m) if left[i] == right[j]]
        assert score("rouge-l", found, reference) == pytest.approx(
            200 * max(map(len, routes(cells))) / (n + m)
        )
        wanted = [impact_of(total ** (1 / 1.2), n, m) if total else 0 for total in chunk_totals(cells, n, m)]
        assert pytest.approx(score("impact", found, reference)) in wanted


def test_error_rates_are_edit_distances_with_and_without_order():
    for found, reference in pairs(40, longest=5):
        left, right = found.split(), reference.split()
        assert score("mwer", found, reference) == pytest.approx(100 * edit_distance(left, right) / len(right))
        least = min(edit_distance(order, right) for order in set(permutations(left)))
        assert score("mper", found, reference) == pytest.approx(100 * least / len(right))


def test_error_rates_take_the_nearest_reference_of_each_sentence():
    found, references = ["a b c", "x y"], [["a b c d", "y x"], ["c b a", "x y z"]]
    assert score_translations(found, references, "mwer").score == pytest.approx(100 * (1 + 1) / (4 + 3))
    assert score_translations(found, references, "mper").score == 0


@pytest.mark.parametrize("metric", METRICS)
def test_an_empty_line_counts_against_a_system(metric):
    reference = ["the cat sat on the mat", "a dog runs in a park"]
    whole, half, none = (
        score_translations(lines, [reference], metric).score
        for lines in (reference, [reference[0], ""], ["", ""])
    )
    assert whole < half < none if metric in ERROR_RATES else whole > half > none == 0
    assert math.isfinite(score(metric, "", "") + score(metric, "a", "") + score(metric, "a", "", "a"))


@pytest.mark.parametrize("metric", METRICS)
def test_the_order_of_references_changes_nothing(metric):
    found, *references = (sentences(seed, 20, 3) for seed in range(4))
    wanted = score_translations(found, references, metric).score
    assert score_translations(found, references[::-1], metric).score == pytest.approx(wanted, abs=0.05)


def test_case_and_tokenizer_reach_our_own_metrics():
    settings = [{}, {"lowercase": True}, {"lowercase": True, "tokenize": "13a"}]
    assert [score("mwer", "Hello there!", "hello there ! !", **s) for s in settings] == [100, 75, 25]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"], [["a", "b"]]), "has 1 lines but reference 1 has 2"),
        ((["a"], ["a"]), "a list of lines for each reference"),
        (([], [[]]), "no sentence"),
        ((["a"], [["a"]], "blue"), "no metric 'blue'"),
        ((["a"], [["a"]], "meteor", "none", False, "klingon"), "no stemmer 'klingon'"),
    ],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        score_translations(*arguments)
