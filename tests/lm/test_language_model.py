import math
from collections import Counter, defaultdict

import jax.numpy as jnp
import numpy as np
import pytest

from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.lm import counts, feature, nodes, perfect_hash, table
from jaxmt.lm.arpa import arpa_lines, read_arpa
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.lm.rest_costs import estimate_rest_costs
from jaxmt.runtime.resources import limited
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt_kernels.lm import ngram
from jaxmt_kernels.xla.kernel import observed


def random_lines(seed, count, words=40):
    random = np.random.default_rng(seed)
    return [" ".join(f"w{n}" for n in random.zipf(1.4, random.integers(0, 9)) % words) for _ in range(count)]


def entries_of(lines):
    rows = [line.split("\t") for line in lines if "\t" in line]
    return {tuple(row[1].split()): (float(row[0]), float(row[2]) if row[2:] else 0.0) for row in rows}


def backed_off(entries, words):
    if words in entries:
        return entries[words][0]
    return entries.get(words[:-1], (0, 0))[1] + backed_off(entries, words[1:])


def sentence_score(entries, order, line):
    words = ("<s>", *(word if (word,) in entries else "<unk>" for word in line.split()), "</s>")
    ends = range(2, len(words) + 1)
    return math.log(10) * sum(backed_off(entries, words[max(end - order, 0) : end]) for end in ends)


def scores(model, lines):
    return model.score_sentences(Ragged.from_lists([model.ids(line.split()) for line in lines]))


def occurrences(lines, order):
    sentences = [("<s>", *line.split(), "</s>") for line in lines]
    return Counter(
        s[i : i + n] for s in sentences for n in range(1, order + 1) for i in range(len(s) - n + 1)
    )


def textbook_kneser_ney(lines, order):
    seen = occurrences(lines, order)
    extensions = Counter(words[1:] for words in seen)
    counts = {
        g: seen[g] if len(g) == order or g[0] == "<s>" else extensions[g] for g in seen if g != ("<s>",)
    }
    discount, after = {}, defaultdict(list)
    for length in range(1, order + 1):
        n = Counter(count for words, count in counts.items() if len(words) == length)
        discount[length] = [0] + [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
    for words, count in counts.items():
        after[words[:-1]].append(count)

    def probability(words):
        if not words:
            return 1 / (len(after[()]) + 1)
        others, cut, count = after[words[:-1]], discount[len(words)], counts[words]
        saved = sum(cut[min(other, 3)] for other in others)
        return (count - cut[min(count, 3)] + saved * probability(words[1:])) / sum(others)

    return {words: math.log10(probability(words)) for words in counts}


def test_estimates_follow_the_textbook(caplog, table_size):
    lines = random_lines(0, 600, words=300)
    found = entries_of(arpa_lines(estimate(Corpus.from_lines(lines), 3)))
    expected = textbook_kneser_ney(lines, 3)
    assert found.keys() - expected.keys() == {("<s>",), ("<unk>",)}
    assert {words: found[words][0] for words in expected} == pytest.approx(expected, abs=1e-5)
    assert not caplog.text


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("lines", [["a"], ["a <s> b", "</s> <unk> a", ""], random_lines(1, 30, 6)])
def test_small_and_odd_corpora_give_distributions(order, lines, caplog):
    entries = entries_of(arpa_lines(estimate(Corpus.from_lines(lines), order)))
    words = [key for key in entries if len(key) == 1 and key != ("<s>",)]
    for context in [(), *(key for key in entries if len(key) < order)]:
        assert sum(10 ** backed_off(entries, context + word) for word in words) == pytest.approx(1, abs=1e-5)
    assert not any("<s>" in key[1:] or "</s>" in key[:-1] for key in entries)
    assert "fallback discounts" in caplog.text


def pruned_at_random(folder, order, share):
    """That also leaves n-grams without their prefix or suffix."""
    random = np.random.default_rng(0)
    full = entries_of(arpa_lines(estimate(Corpus.from_lines(random_lines(2, 200)), order)))
    entries = {words: value for words, value in full.items() if len(words) == 1 or random.random() >= share}
    lines = ["\\data\\", *(f"ngram {n}={sum(len(w) == n for w in entries)}" for n in range(1, order + 1))]
    for n in range(1, order + 1):
        lines += [
            f"\\{n}-grams:",
            *(f"{p} {' '.join(w)} {b or ''}" for w, (p, b) in entries.items() if len(w) == n),
        ]
    write_lines(folder / "lm.gz", [*lines, "\\end\\"])
    return entries, read_arpa(folder / "lm.gz")


@pytest.fixture(params=["small", "large"])
def table_size(request, monkeypatch):
    """Large tables have finer sizes, and are made in many blocks."""
    if request.param == "large":
        monkeypatch.setattr(table, "_MOST_SMALL_SLOTS", 0)
        monkeypatch.setattr(table, "_SLOTS_AT_ONCE", 100)
        monkeypatch.setattr(nodes, "_BLOCK_NODES", 50)
        monkeypatch.setattr(perfect_hash, "_KEYS_AT_ONCE", 64)


@pytest.mark.parametrize("order", [1, 2, 4, 6])
@pytest.mark.parametrize("pruned", [0, 0.3])
def test_queries_follow_the_backoff_rule(tmp_path, order, pruned, table_size):
    entries, ngrams = pruned_at_random(tmp_path, order, pruned)
    model, text = LanguageModel(ngrams), random_lines(3, 2000, words=45)
    assert scores(model, text) == pytest.approx([sentence_score(entries, order, s) for s in text], abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, 4, 6])
@pytest.mark.parametrize("pruned", [0, 0.3, 1])
def test_the_table_alone_gives_back_the_ngrams(tmp_path, order, pruned, table_size):
    entries, ngrams = pruned_at_random(tmp_path, order, pruned)
    model = LanguageModel.from_arrays(LanguageModel(ngrams).to_arrays())
    found = entries_of(arpa_lines(model.ngrams))
    assert found.keys() == entries.keys()
    np.testing.assert_allclose([found[words] for words in entries], list(entries.values()), atol=2e-6)
    prefixes = {words[:length] for words in entries for length in range(len(words) + 1)}
    assert model.has_all_suffixes == all(words[1:] in prefixes for words in prefixes)
    short = model.listed(only_bigrams=True)
    assert len(short.trie) == sum(len(words) <= 2 for words in prefixes)
    for ours, whole in zip(
        *(estimate_rest_costs(each, np.zeros(0)) for each in (short, ngrams)), strict=True
    ):
        np.testing.assert_array_equal(ours, whole)
    rows = [line.split()[:order] for line in random_lines(9, 200)]
    padded = Ragged.from_lists([model.ids(row) for row in rows]).padded(order, ngram.NONE)
    rows = [tuple(word if (word,) in entries else "<unk>" for word in row) for row in rows]
    expected = [[end <= len(row) and row[:end] in prefixes for end in range(1, order + 1)] for row in rows]
    assert model.known_prefixes(padded).tolist() == expected


@pytest.mark.parametrize("order", [1, 3, 6])
@pytest.mark.parametrize("key_limit", [50, 10**4, 2**63 - 1])
def test_counts_are_those_of_a_counter(order, key_limit, monkeypatch):
    """With a low limit few words fit a key, and with a low budget batches end within an n-gram."""
    monkeypatch.setattr(counts, "_KEY_LIMIT", key_limit)
    lines = random_lines(10, 150)
    with limited(1 << 20):
        vocabulary, seen = counts.count_corpus(Corpus.from_lines(lines), order)
    rows = seen.trie.sequences(np.flatnonzero(seen.counts)).tolist()
    spelled = (tuple(vocabulary[word] for word in row) for row in rows)
    assert dict(zip(spelled, seen.counts[seen.counts > 0], strict=True)) == occurrences(lines, order)
    assert (np.diff(seen.trie.keys) > 0).all()


def test_too_many_ngrams_are_refused(monkeypatch):
    monkeypatch.setattr(counts, "_MOST_NODES", 8)
    with pytest.raises(InputError, match="Lower the language model's order"):
        estimate(Corpus.from_lines(["a b c"]), 2)


@pytest.mark.parametrize("least_counts", [(2,), (1, 2), (1, 2, 4), (1000,)])
def test_pruned_models_keep_the_frequent_ngrams_and_sum_to_one(least_counts, table_size):
    lines = random_lines(11, 200, words=8)
    ngrams = estimate(Corpus.from_lines(lines), 4, True, least_counts)
    entries, least = entries_of(arpa_lines(ngrams)), [0, 0, *least_counts, *least_counts[-1:] * 2]
    frequent = {words for words, count in occurrences(lines, 4).items() if count >= least[len(words)]}
    assert entries.keys() == frequent | {("<unk>",)}
    words = [key for key in entries if len(key) == 1 and key != ("<s>",)]
    for context in [(), *occurrences(lines, 3)]:
        assert sum(10 ** backed_off(entries, context + word) for word in words) == pytest.approx(1, abs=1e-5)
    np.testing.assert_equal(ngrams.suffixes, nodes.Suffixes.of(ngrams.trie))


def test_only_large_class_models_are_pruned_and_only_if_asked(monkeypatch):
    text = Corpus.from_lines(random_lines(12, 200))

    def size(prune):
        classes = np.arange(len(text.vocabulary)) % 7
        return len(LmFeature.of_classes(text, classes, 5, prune).model.ngrams.trie)

    whole = size(prune=True)
    monkeypatch.setattr(feature, "_MOST_UNPRUNED_WORDS", 100)
    assert size(prune=True) < size(prune=False) == whole


def test_joining_two_strings_equals_scoring_them_as_one():
    model = LanguageModel(estimate(Corpus.from_lines(random_lines(4, 300, 5)), 4))
    left, right = ([model.ids(line.split()).tolist() for line in random_lines(s, 300, 6)] for s in (5, 6))
    both = [a + b for a, b in zip(left, right, strict=True)]
    a, b, whole = (model.score_strings(Ragged.from_lists(rows)) for rows in (left, right, both))
    first_words = Ragged.from_lists(right).padded(3, ngram.NONE)
    joined = ngram.join(model.table, a.state.T, first_words.T, b.state.T)
    assert a.weight + b.weight + np.asarray(joined.weight) == pytest.approx(whole.weight, abs=1e-4)
    assert (whole.state == np.array(joined.state).T).all()


def test_models_of_other_sizes_share_their_kernels():
    texts = (Corpus.from_lines(f"{n} {n + 1} {n % 7}" for n in range(lines)) for lines in (20, 9000))
    models = [LanguageModel(estimate(text, 4)) for text in texts]
    assert len({len(model.to_arrays()["table/entries"]) for model in models}) == 2
    with observed((calls := []).append):
        for model in models:
            model.score_strings(Ragged.from_lists([[3, 4]]))
    assert len(calls) == 2 and calls[0].shapes == calls[1].shapes


def test_stored_tables_keep_their_hash_functions():
    context, word = np.array([0, 77, 123456]), np.array([1, 5, 9000])
    assert ngram.hash_bucket(context, word, ngram.HashRange.of(1 << 15)).tolist() == [3523, 2715, 24872]
    assert ngram.hash_slot(context, word, np.array([0, 1, 255]), ngram.HashRange.of(1 << 16)).tolist() == [
        61632,
        45164,
        15832,
    ]


@pytest.mark.parametrize("size", [1, 3, 1 << 20, 47 << 3, 63 << 25, 65535 << 15])
def test_hashes_are_scaled_to_the_size_without_loss(size):
    context, word = np.random.default_rng(0).integers(0, 1 << 31, (2, 1000), np.int32)
    mixed = [
        (a * 0xCC9E2D51 + b * 0x1B873593) % 2**32
        for a, b in zip(context.tolist(), word.tolist(), strict=True)
    ]
    for array in np.asarray, jnp.asarray:
        assert ngram.hash_bucket(array(context), array(word), ngram.HashRange.of(size)).tolist() == [
            m * size >> 32 for m in mixed
        ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "not an ARPA file"),
        ("\\end\\", "", r"ends without \\end"),
        ("ngram 2=2", "ngram 2=3", "promises 3 2-grams, but 2 follow"),
        pytest.param("ngram 2=2", f"ngram {'2' * 5000}=2", "line 11: expected", id="endless number"),
        ("\t<s> a", "\t<s> b", "line 12: 'b' is not among the 1-grams"),
        ("\t<s> a", "x\t<s> a", "line 12: expected a number"),
        ("\t<s> a", "\t<s>", "line 12: expected a log probability, 2 word"),
    ],
)
def test_broken_arpa_files_are_explained(tmp_path, old, new, message):
    text = "\n".join(arpa_lines(estimate(Corpus.from_lines(["a"]), 2)))
    (tmp_path / "lm").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_arpa(tmp_path / "lm")


def test_btec_perplexity_is_that_of_kenlm(shared):
    test = Corpus.read(shared("data/btec-zh-en/test.en.0"))
    ours = LanguageModel(estimate(Corpus.read(shared("data/btec-zh-en/train.en")), 4))
    theirs = LanguageModel(read_arpa(shared("reference/btec/lm.arpa.gz")))
    assert ours.line_scores(test).perplexity == pytest.approx(theirs.line_scores(test).perplexity, rel=1e-3)


@pytest.mark.slow
def test_scores_are_those_of_the_kenlm_package(tmp_path):
    kenlm = pytest.importorskip("kenlm", reason="KenLM is not installed: `make test-slow` installs it")
    write_lines(tmp_path / "lm", arpa_lines(estimate(Corpus.from_lines(random_lines(7, 500)), 5)))
    peer, text = kenlm.Model(str(tmp_path / "lm")), random_lines(8, 200, words=50)
    expected = [peer.score(line) * math.log(10) for line in text]
    assert scores(LanguageModel(read_arpa(tmp_path / "lm")), text) == pytest.approx(expected, abs=1e-4)
