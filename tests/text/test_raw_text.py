import random
import re
import sys

import pytest

from jaxmt import InputError
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.languages import language_of_file
from jaxmt.text.markup.parsing import BASIC_MARKUP, DEFAULT_MARKUP
from jaxmt.text.raw import tokenizing
from jaxmt.text.raw.casing import capitalizes_sentences, truecased
from jaxmt.text.raw.preparation import Side
from jaxmt.text.raw.scripts import check_spaces, language_by_script
from jaxmt.text.raw.spacing import Spacing
from jaxmt.text.raw.tokenizing import Tokenizer
from jaxmt.text.vocabulary import Vocabulary


def tokens(language, *lines):
    return Tokenizer(language).split(Corpus.from_lines(lines))


@pytest.mark.parametrize(
    ("language", "line", "expected"),
    [
        (
            "en",
            "Mr. O'Neil didn’t pay $1,000.50 (-5%), nor did I.",
            "Mr. O'Neil didn ’t pay $ 1,000.50 ( -5 % ) , nor did I .",
        ),
        (
            "en",
            "See https://Ex.org/a?b=C&d=1, A.b@x.org at 10:30.",
            "See https://Ex.org/a?b=C&d=1 , A.b@x.org at 10:30 .",
        ),
        ("en", "C++ and/or ||| @0 &quot; ❤️ 👨‍👩‍👧!", "C++ and/or ||| @0 &quot; ❤️ 👨‍👩‍👧 !"),
        ("en", "i 'd say it 's not", "i 'd say it 's not"),
        ("de", "„Geht's?“ Am 3. Mai z.B. in Zimmer 12.", "„ Geht's ? “ Am 3. Mai z.B. in Zimmer 12 ."),
        ("fr", "L'homme a 10\u202f000 €\u00a0!", "L' homme a 10\u202f000 € !"),
        ("sa", "गुरुः छात्रान् पाठयति। अ॑ग्निम्", "गुरुः छात्रान् पाठयति । अ॑ग्निम्"),
        ("vi", "To\u0302i ye\u0302u Vie\u0323\u0302t, x\u0323y.", "Tôi yêu Việt , x\u0323y ."),
        ("zh", "我想在10:30去北京，好吗？", "我 想 在 10:30 去 北京 ， 好 吗 ？"),
        ("ja", "私はコーヒーを飲みました。", "私 は コーヒー を 飲み まし た 。"),
        (None, "a\u2028b\x0cc\rd\x85e hy\u00adphen", "a b c d e hyphen"),
    ],
)
def test_tokens(language, line, expected):
    assert list(tokens(language, line, "").text.lines()) == [expected, ""]


def test_ordinary_text_is_cut_as_moses_cuts_it():
    from sacremoses import MosesTokenizer

    generator = random.Random(0)
    words = [
        "Dog",
        "Mrs.",
        "Prof.",
        "Can't",
        "(Red)",
        "Blue,",
        "T-shirt",
        "U.S.",
        '"Hi!"',
        "Wait...",
        "End.",
        "It's;",
    ]
    lines = [" ".join([*generator.choices(words, k=6), "End."]) for _ in range(30)]
    moses = MosesTokenizer("en")
    assert list(tokens("en", *lines).text.lines()) == [
        moses.tokenize(x, escape=False, return_str=True) for x in lines
    ]


@pytest.mark.parametrize("language", ["en", "fr", "zh", "ja", None])
def test_tokens_and_their_gaps_give_the_line_back(language):
    generator = random.Random(language)
    letters = "aB3 .,'\"’-/@&#;|(_+:語の😀ं\u200dİß"
    lines = [" ".join("".join(generator.choices(letters, k=20)).split()) for _ in range(40)]
    text, is_glued = Tokenizer(language, BASIC_MARKUP).split(Corpus.from_lines(lines))
    for row, line in enumerate(lines):
        gaps = text.sentences.with_values(is_glued)[row]
        assert (
            "".join(" " * (not g) + word for g, word in zip(gaps, text.words(row), strict=True))[1:] == line
        )


@pytest.mark.parametrize(
    ("language", "corpus", "words", "expected"),
    [
        (
            "en",
            [],
            "He said , \" it 's ( 5 % ) of $ 3 . \" The dogs ' tails",
            "He said, \"it's (5%) of $3.\" The dogs' tails",
        ),
        ("fr", ["Il dit : « oui » à l’eau !"], 'Et : " non " à l\' air !', "Et : « non » à l’air !"),
        ("de", ["Das „Haus“ ist 5 % alt."], 'Ein " Hund " hat 7 % .', "Ein „Hund“ hat 7 %."),
        ("sa", ["सः गच्छति ।"], "सा पठति ।", "सा पठति ।"),
        ("zh", ["我去北京。"], "他 在 New York 住 。", "他在New York住。"),
        ("zh", ["我 去 北京 。"], "他 住 。", "他 住 。"),
        ("en", [], "the 北京 hotel", "the 北京 hotel"),
    ],
)
def test_spacing_follows_the_corpus(language, corpus, words, expected):
    assert Spacing.learn(tokens(language, *corpus * 2), language).join(words.split()) == expected


def test_first_words_get_the_case_that_they_have_elsewhere():
    lines = ['" The dog saw Rome . Dogs bark', "Rome has the dogs", "Anna ran", "Owls fly", "NATO met"]
    text = Corpus.from_lines(lines)
    assert capitalizes_sentences(text)
    assert not capitalizes_sentences(text.respelled(str.lower))
    expected = ['" the dog saw Rome . dogs bark', "Rome has the dogs", "Anna ran", "owls fly", "NATO met"]
    assert list(truecased(text, Vocabulary(["Anna"]), "en").lines()) == expected


def test_words_of_the_model():
    assert Side("tr", False).prepared_lines(["İki IŞIK “Ａ１”"]) == ['iki ışık " a1 "']
    assert Side("en", False, True).prepared_lines(["Dogs running, www.a.org/dogs"]) == ["dog run , www.x.org"]
    assert Side(None, False, True, {"Ran": "run"}).prepared_lines(["ran dogs"]) == ["run dogs"]
    with pytest.raises(InputError, match="--stem-dictionary"):
        Side("sa", False, True).prepared_lines(["a"])


@pytest.mark.parametrize(
    ("name", "language"),
    [
        ("a/train.de", "de"),
        ("x.de-en.en.gz", "en"),
        ("test.en.0", "en"),
        ("a.pt-BR.txt", "pt-BR"),
        ("a.de-en", None),
        ("corpus.txt", None),
        ("German.txt", "de"),
        ("a.src", None),
    ],
)
def test_languages_of_files(name, language):
    assert language_of_file(name) == language


def test_unspaced_scripts_get_a_message(monkeypatch, caplog):
    chinese, thai = (Corpus.from_lines([line]) for line in ("我想预订一个房间", "ฉันต้องการจองห้องพักสำหรับสองคน"))
    assert language_by_script(chinese) == "zh"
    assert language_by_script(Corpus.from_lines(["私は学生です"])) == "ja"
    check_spaces(Corpus.from_lines(["我 想 预订 一个 房间"]), "text", "zh", tokenized=True)
    assert not caplog.text
    check_spaces(chinese, "text", "zh", tokenized=True)
    assert "jaxmt[zh]" in caplog.text
    with pytest.raises(InputError, match="no segmenter"):
        check_spaces(Corpus.from_lines(["ང་ལ་ཁང་མིག་གཅིག་དགོས་ཀྱི་འདུག"]), "text", None, tokenized=False)
    monkeypatch.setitem(sys.modules, "icu4py.breakers", None)
    with pytest.raises(InputError, match=r"jaxmt\[icu\]"):
        Tokenizer.for_text(thai, "text", None, DEFAULT_MARKUP).split(thai)
    monkeypatch.setitem(sys.modules, "rjieba", None)
    with pytest.raises(InputError, match=r"jaxmt\[zh\]"):
        Tokenizer("zh").split(chinese)


@pytest.mark.parametrize("language", ["en", "fr", "de", None])
def test_shortcuts_cut_as_the_full_rules_do(language, monkeypatch):
    generator = random.Random(0)
    parts = [
        *[
            "word",
            "Éclair",
            "слово",
            "Mr",
            "etc",
            "bzw",
            "O",
            "l",
            "s",
            "t",
            "ll",
            "www",
            "A",
            "7",
            "12",
            "%s",
            "/",
            "%",
            "&",
            "@",
            "$",
        ],
        *".,'’\"()-…?«   ",
    ]
    lines = ["".join(generator.choices(parts, k=generator.randint(1, 7))) for _ in range(400)]
    found = tokens(language, *lines)
    monkeypatch.setattr(tokenizing, "_PLAIN_RUN", re.compile("$^"))
    monkeypatch.setattr(tokenizing, "_ALIKE_DIGITS", {})
    monkeypatch.setattr(Tokenizer, "may_be_markup", lambda *_: True)
    expected = tokens(language, *lines)
    assert list(found.text.lines()) == list(expected.text.lines())
    assert found.is_glued.tolist() == expected.is_glued.tolist()
