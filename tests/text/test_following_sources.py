"""The capitals and spaces of a translation, from its source and links that are given."""

import pytest

from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.entities import escaped, is_escaped
from jaxmt.text.raw.casing import sentence_starts, uppercased
from jaxmt.text.raw.source_case import SmallLetters, SourceCase, acronyms
from jaxmt.text.raw.source_spacing import SourceSpacing
from jaxmt.text.raw.spacing import Spacing
from jaxmt.text.raw.tokenizing import Tokenizer
from jaxmt.text.vocabulary import Vocabulary

ENGLISH = Tokenizer("en")
GERMAN = Spacing.learn(
    Tokenizer("de").split(Corpus.from_lines(["Das „Haus“ (alt) ist zu 5 % voll."] * 2)), "de"
)


def straight(words):
    return [(n, n) for n in range(len(words))]


@pytest.mark.parametrize(
    ("source", "words", "order", "expected"),
    [
        ("is 50% full", "ist 50 % voll", None, "ist 50 % voll"),
        ("%s: %d%% of %s/%s", "%s : %d %% von %s / %s", None, "%s: %d%% von %s/%s"),
        ("%sFile  {a}  is", "%s Datei {a} ist", None, "%sDatei {a} ist"),
        ("{a} file", "Datei {a}", [1, 0], "Datei {a}"),
        ("{a} file", "{a} -Datei", None, "{a}-Datei"),
        ("file(s) and f()", "Datei ( en ) und f ( )", None, "Datei(en) und f()"),
        ('a 5" "disk"', 'eine 5 " " Platte "', None, 'eine 5" „Platte“'),
        ('Done. "Go"', 'Fertig " . Los "', [0, 2, 1, 3, 4], "Fertig. „Los“"),
        ("**red at 5°C", "* * rot bei 5 ° C", None, "**rot bei 5°C"),
    ],
)
def test_spaces(source, words, order, expected):
    links = list(zip(order, range(9), strict=False)) if order else straight(words.split())
    assert SourceSpacing(ENGLISH.segment(source)).joined(words.split(), links, GERMAN).text == expected


def test_a_script_without_spaces_glues_nothing_in_one_with_them():
    source, words = Tokenizer("zh").segment("文件%s不见"), ["Datei", "%s", "fehlt"]
    assert SourceSpacing(source).joined(words, straight(words), GERMAN).text == "Datei %s fehlt"


@pytest.mark.parametrize(
    ("source", "starts"),
    [
        ('It is. "So it is." (It is.) [Yes!] So', [0, 4, 10, 15, 18]),
        ('"Why?" he asked', [1]),
        ('"Why?" He left', [1, 4]),
        ('He said: "We are here."', [0, 4]),
        ('He said "Rome" and (see Rome) left', [0]),
        ("Wait... Now\\nGo ... on", [0, 2, 4]),
        ('"why?" he left', [1, 4]),
    ],
)
def test_where_sentences_start(source, starts):
    segment = ENGLISH.segment(source)
    words = [token.lower() for token in segment.tokens]
    usual = sentence_starts(Corpus.from_lines([" ".join(words)])).nonzero()[0].tolist()
    assert sorted(SourceCase(segment, ()).sentence_starts(words, straight(words), usual, {})) == starts


def test_acronyms_are_not_stressed():
    known = acronyms(Corpus.from_lines(["the EU is NOT here", "it is not", "not so", "HERE IT IS"]))
    assert known == ["EU"]
    for line, places in {
        "EU": [],
        "at 5 AM": [],
        "it IS SO": [1, 2],
        "the EU is NOT A TOY": [3, 4, 5],
        "A EU TOY": [0, 1, 2],
    }.items():
        words = line.lower().split()
        assert SourceCase(ENGLISH.segment(line), known).in_capitals(words, straight(words)) == places


def test_capitals_find_their_words():
    small = SmallLetters(Vocabulary(["straße", "état", "masse", "maße", "οδός"]))
    tokens = ["STRASSE", "ETAT", "MASSE", "ΟΔΟΣ", "Strasse"]
    assert [small.word(token, token.lower()) for token in tokens] == [
        "straße",
        "état",
        "masse",
        "οδός",
        "strasse",
    ]
    assert [uppercased("iki&amp;ı", language) for language in ("tr", "en")] == ["İKİ&amp;I", "IKI&amp;I"]


def test_units_and_variables_keep_their_case():
    words = ["in", "5", "MS", "X", "hotel"]
    found = SourceCase(ENGLISH.segment("In 5 ms x Hotel"), ()).spellings(words, straight(words))
    assert list(found) == [(2, "ms"), (3, "x")]


def test_a_translation_is_escaped_as_its_source_is():
    source = ENGLISH.segment("<b>A</b>&nbsp;B")
    assert is_escaped(source) and not is_escaped(ENGLISH.segment("<b>A</b> & B"))
    assert escaped("R&D<&amp;&nbsp;&eacute;", source) == "R&amp;D&lt;&amp;&nbsp;é"
