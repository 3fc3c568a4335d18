"""Memories of raw text, matched as translators' tools do."""

import json
import pickle
import random

import pytest

from jaxmt import TranslationMemory
from jaxmt.catalogs.tmx import tmx_lines
from jaxmt.ebmt.memory.raw_matching import RawSearch
from jaxmt.text.files.writer import write_lines

SOURCES = ["Ring the bell twice.", "Leave <b>your key</b> here", "Found %d rooms", "Run `ls` first", "..."]


def memory_of(sources, language="en"):
    return TranslationMemory(sources, list(map(str, range(len(sources)))), raw=True, source_lang=language)


@pytest.mark.parametrize(
    ("query", "line", "distance", "percent"),
    [
        ("Ring the bell twice.", 1, 0, 100),
        ("Ring the bell twice .", 1, 0, 99),
        ("RING THE BELL TWICE.", 1, 0, 99),
        ("ring the bell twice!", 1, 0, 98),
        ("«Ring», (the) [bell] twice?!", 1, 0, 95),
        ("Ring the bell.", 1, 1, 75),
        ("Leave your key here", 2, 0, 98),
        ("Leave <b>your key</b> here", 2, 0, 100),
        ("Found {count} rooms", 3, 0, 99),
        ("Run `rm` first", 4, 1, 200 / 3),
        ("...", 5, 0, 100),
        ("?", 5, 1, 0),
    ],
)
def test_only_words_cost_much(query, line, distance, percent):
    (match,) = memory_of(SOURCES).match(query)
    assert (match.line, match.distance, match.source) == (line, distance, SOURCES[line - 1])
    assert match.percent == pytest.approx(percent)


@pytest.mark.parametrize(
    ("language", "source", "query", "percent"),
    [
        ("zh-TW", "請給我這間房的鑰匙。", "請給我那間房的鑰匙。", 800 / 9),
        ("ja", "Wi-Fiのパスワードは？", "wi-fiのパスワードは？", 99),
        (None, "ขอกุญแจห้อง", "ขอกุญแจห้อง!", 99),
        ("fr-CA", "J'ouvre l'hôtel", "J'ouvre l'armoire", 75),
        ("tr", "kapıyı aç", "KAPIYI AÇ", 99),
        ("de", "Die Straße", "DIE STRASSE", 99),
    ],
)
def test_words_are_those_of_the_language(language, source, query, percent):
    assert memory_of([source], language).match(query)[0].percent == pytest.approx(percent)


def test_the_same_text_wins_among_any_number_of_ties():
    memory = memory_of([*(f"open the door{'!' * n}" for n in range(1, 60)), "Open the door"])
    assert [match.line for match in memory.match("Open the door", 2)] == [60, 1]
    assert [match.line for match in memory.match("Open the door", 3, min_match=99)] == [60]
    assert memory.match("Open the gate")[0].line == 60


@pytest.mark.parametrize("cost", ["edit", "class"])
def test_ties_are_in_the_order_that_comparing_all_would_give(cost):
    generator, parts = random.Random(1), ["x", "X", "y", "z", "!", ",", "<i>", "1", "2", "3", "4"]
    lines = [
        "go to the page " + " ".join(generator.choices(parts, k=generator.randint(0, 3))) for _ in range(420)
    ]
    classes = {"x": "letter", "y": "letter", "1": "digit", "2": "digit", "3": "digit"}
    memory, queries = TranslationMemory(lines[20:], lines[20:], raw=True, classes=classes), lines[:20]
    queries += ["Go to the page 9", "go to the page"]
    everything = memory.match(queries, 400, cost=cost)
    for k in (1, 3):
        assert memory.match(queries, k, cost=cost) == [found[:k] for found in everything]


@pytest.mark.parametrize(("query", "percent"), [("Go to page 0.", 75), ("go to page 0!", 73.5)])
def test_few_of_many_equally_near_examples_are_compared(query, percent, monkeypatch):
    compared, compare = [], RawSearch._compared
    monkeypatch.setattr(RawSearch, "_compared", lambda *x, **y: compared.append(x) or compare(*x, **y))
    (match,) = memory_of([f"Go to page {n}." for n in range(1, 2000)]).match(query)
    assert (match.line, match.percent) == (1, percent) and len(compared) < 20


def test_edits_turn_the_source_into_the_query():
    generator = random.Random(0)
    parts = ["a", "A", "b", "c", ",", "!", "<i>", "</i>", "%s", "門"]
    lines = [" ".join(generator.choices(parts, k=generator.randint(0, 7))) for _ in range(80)]
    memory = memory_of(lines[:40])
    for prefix in (False, True):
        for query, found in zip(lines[40:], memory.match(lines[40:], 3, prefix=prefix), strict=True):
            for match in found:
                assert match.source_words == match.source.split()
                words = match.source_words[: match.source_length]
                for operation, place, _, _, new in reversed(match.edits):
                    words[place : place + (operation != "insert")] = [new] if new else []
                assert words == query.split()[: match.query_length if prefix else None]


def test_a_raw_memory_is_saved_pickled_and_added_to(tmp_path):
    memory = memory_of(SOURCES)
    memory.add("Call a taxi!", "first")
    memory.save(tmp_path / "m")
    TranslationMemory.load(tmp_path / "m").add("Bring the <i>bill</i>", "second")
    for each in (memory, TranslationMemory.load(tmp_path / "m"), pickle.loads(pickle.dumps(memory))):
        found = each.match(["call a taxi", "Bring the bill"])
        assert [(match.percent, match.target) for (match,) in found] == [(98, "first"), (98, "second")]
    assert pickle.loads(pickle.dumps(memory_of(SOURCES))).match("found %s rooms")[0].percent == 98


def test_which_memories_are_raw(cli, tmp_path):
    def percent(*arguments, query="ring the bell twice!"):
        outcome = cli("match", *arguments, "--json", stdin=f"{query}\n")
        return json.loads(outcome.out)["matches"][0]["percent"]

    write_lines(tmp_path / "a.tmx", tmx_lines([(SOURCES[0], "x")], ("en", "es")))
    write_lines(tmp_path / "a.tsv", [f"{SOURCES[0]}\tx"])
    write_lines(tmp_path / "zh.tsv", ["请给我这个房间的钥匙。\tx"])
    assert cli("match", "--memory", tmp_path / "a.tsv", "--save", tmp_path / "m").status == 0
    assert percent("--memory", tmp_path / "a.tmx") == percent("--memory", tmp_path / "a.tsv", "--raw") == 98
    assert (
        percent("--memory", tmp_path / "a.tmx", "--no-raw") == percent("--memory", tmp_path / "a.tsv") == 50
    )
    assert (percent(tmp_path / "m", "--raw"), percent(tmp_path / "m")) == (98, 50)
    assert percent("--memory", tmp_path / "zh.tsv", query="请给我那个房间的钥匙。") == 90
    table = cli("match", "--memory", tmp_path / "a.tmx", stdin="Ring the bell!\n").out
    assert table == "74\t1\t1\tRing the bell twice.\tx\tRing the bell [-twice-] [-.-] {+!+}\n"
