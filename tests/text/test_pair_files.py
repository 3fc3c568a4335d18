import csv
import io
import json
import os
import random
from xml.etree import ElementTree

import pytest

from jaxmt import InputError, TranslationMemory
from jaxmt.catalogs.tmx import tmx_lines
from jaxmt.pairs.joined_pairs import JoinedFile, joined_blocks
from jaxmt.text.files import reader
from jaxmt.text.files.writer import write_lines

AWKWARD = [
    "|||",
    "|",
    "[X]",
    "@0",
    "&quot;",
    "&",
    "<b>",
    '"',
    '""',
    "a,b",
    "c;d",
    "]]>",
    "é",
    "語",
    "x\u2028y",
]
PAIRS = [("Guten Tag", "Good day"), ("Ja, bitte", "Yes")]


@pytest.fixture
def read(tmp_path):
    def pairs(name, text, languages=(None, None)):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return [p for block in joined_blocks(tmp_path / name, languages) for p in zip(*block, strict=True)]

    return pairs


def random_pairs(generator):
    def side():
        return " ".join(["w", *generator.choices(AWKWARD, k=generator.randint(0, 4))])

    return [(side(), side()) for _ in range(12)]


def tmx(*units, head='<tmx version="1.4"><header srclang="de"/>'):
    def variants(unit):
        return "".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in unit.items())

    return f"{head}<body>\n" + "".join(f"<tu>{variants(unit)}</tu>\n" for unit in units) + "</body></tmx>"


@pytest.mark.parametrize("seed", range(24))
def test_what_the_csv_module_writes_is_read_back(read, seed):
    generator, stream = random.Random(seed), io.StringIO()
    pairs, delimiter = random_pairs(generator), ",;\t"[seed % 3]
    quoting = generator.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    header = generator.choice([[], [("source", "target")], [("de-DE", "English")]])
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows([*header, *pairs])
    assert read("a.tsv" if delimiter == "\t" else "a.csv", stream.getvalue()) == pairs


@pytest.mark.parametrize("seed", range(10))
def test_plain_tsv_keeps_its_quotation_marks_and_bars(read, monkeypatch, seed):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 16 << seed)
    pairs = [('"Hi"', "a ||| b"), *random_pairs(random.Random(seed))]
    assert read("a.tsv", "".join(f"{a}\t{b}\n" for a, b in pairs)) == pairs


@pytest.mark.parametrize("seed", range(10))
def test_tmx_is_read_back_by_us_and_by_another_parser(read, monkeypatch, seed):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 5 << seed)
    pairs = [*random_pairs(random.Random(seed)), ("a\rb", "")]
    text = "\n".join(tmx_lines(pairs, ("de", "en")))
    assert read("memory", text) == pairs
    assert [seg.text or "" for seg in ElementTree.fromstring(text).iter("seg")] == [
        s for p in pairs for s in p
    ]


@pytest.mark.parametrize(
    ("name", "text", "languages"),
    [
        ("a", "Guten Tag|||Good day\nJa, bitte|||Yes", (None, None)),
        ("a", "de\ten\nGuten Tag\tGood day\nJa, bitte\tYes\t\n", (None, None)),
        ("a", "7\tGuten Tag\tGood day\t0.9\n8\tJa, bitte\tYes\t1\n", (None, None)),
        ("a", 'Source text,Target text\nGuten Tag,Good day\n"Ja, bitte",Yes\n', (None, None)),
        ("a.csv", 'id,target,source,note\n1,Good day,"Guten\nTag",x\n2, Yes, "Ja, bitte"\n', (None, None)),
        ("a.csv", "sep=;\nGuten Tag;Good day\nJa, bitte;Yes\n", (None, None)),
        ("a.csv", "My memory;\n\nDeutsch;Englisch\nGuten Tag;Good day\nJa, bitte;Yes\n", (None, None)),
        ("a.csv", "en;fr;de\nGood day;Bonjour;Guten Tag\nYes;Oui;Ja, bitte\n", ("de", "en")),
        (
            "a",
            tmx({"en-GB": "Good day", "DE-de": "Guten\n   Tag"}, {"de": "Ja, bitte", "en": "Yes"}),
            (None, None),
        ),
        ("a", tmx(*({"fr": "non", "en": b, "de": a} for a, b in PAIRS)), ("de", "en-US")),
    ],
)
def test_layouts(read, name, text, languages):
    assert read(name, text, languages) == PAIRS


@pytest.mark.parametrize("first", ["no\tno", "Deutsch\tGerman", "Quelle\tsource", "Text\ttext"])
def test_a_pair_of_words_is_no_header(read, first):
    assert read("a", f"{first}\n\nx\ty\n") == [tuple(first.split("\t")), ("", ""), ("x", "y")]


def test_tmx_markup_references_and_missing_sides(read, caplog):
    marked = 'a <bpt i="1">&lt;b&gt;</bpt><hi>e&#x301;</hi><ept i="1">&lt;/b&gt;</ept> &amp; <![CDATA[<]]>'
    assert read("a.tmx", tmx({"de": "allein"}, {"de": marked, "en": "&#65;"})) == [
        ("allein", ""),
        ("a é & <", "A"),
    ]
    assert "1 of 2 units lack a side" in caplog.text


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-16", "Shift_JIS"])
def test_tmx_in_the_encoding_that_it_declares(read, encoding):
    word = "犬" if encoding == "Shift_JIS" else "Bär"
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + tmx({"de": word, "en": "x"})
    assert read("a.tmx", text.encode(encoding)) == [(word, "x")]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "Hello, world\n", r"line 1: expected one `\|\|\|`"),
        ("a", "a\tb\nc\n", "line 2: expected one tab"),
        ("a", "a\tb\tc\n", "line 1: expected two columns"),
        ("a.csv", "a,b\nx,y\nc,d,e\n", "line 3: expected one `,`"),
        ("a.csv", 'a,b\n"c,d\ne,f\n', "line 2: a quoted cell is not closed"),
        ("a.csv", "de,en,fr\na,b,c\n", "Choose two of de, en, fr"),
        ("a.tmx", tmx({"de": "a", "en": "b", "fr": "c"}), "line 2: .*Choose two of de, en, fr"),
        ("a.tmx", tmx({"de": "a"}), "no unit has both"),
        ("a.tmx", tmx({"de": "a", "en": "b"})[:-9], "line 3: this is not well-formed"),
        ("a.tmx", '<!DOCTYPE tmx [<!ENTITY a "b">]><tmx/>', "entities of a DTD"),
        ("a.tmx", '<!DOCTYPE tmx SYSTEM "tmx14.dtd">' + tmx({"de": "&nbsp;"}), "&nbsp;"),
        ("a.tmx", "<tmx>" + "<hi>" * 100, "nested more than 100"),
        ("a.tmx", "<html/>", "found <html>"),
    ],
)
def test_mistakes_are_named(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


@pytest.mark.parametrize("line", [b"a\tb\n", b'"a","b"\n', b"a|||b\n"])
def test_a_pair_in_a_pipe_is_read_before_the_pipe_ends(line):
    output, feed = os.pipe()
    blocks = joined_blocks(f"/dev/fd/{output}")
    for _ in range(2):
        os.write(feed, line)
        assert next(blocks) == (["a"], ["b"])
    os.close(feed)
    os.close(output)


def test_a_memory_goes_from_csv_through_a_folder_to_tmx(cli, tmp_path):
    write_lines(tmp_path / "a.csv", ["de-AT,en", "a ||| b,[X] &quot;"])
    write_lines(tmp_path / "more.tmx", [tmx({"en": "y", "de": "x", "fr": "z"})])
    assert cli("match", "--memory", tmp_path / "a.csv", "--save", tmp_path / "memory").status == 0
    assert cli("match", tmp_path / "memory", "--add-file", tmp_path / "more.tmx").status == 0
    assert cli("export", tmp_path / "memory", "--tmx", tmp_path / "out.tmx").status == 0
    written = JoinedFile(tmp_path / "out.tmx")
    assert list(written) == [(["a ||| b", "x"], ["[X] &quot;", "y"])]
    assert written.languages == ("de-AT", "en")
    found = json.loads(cli("match", "--memory", tmp_path / "out.tmx", "--json", stdin="a ||| b\n").out)
    assert (found["matches"][0]["distance"], found["matches"][0]["target"]) == (0, "[X] &quot;")
    backwards = TranslationMemory.from_files(tmp_path / "out.tmx", source_lang="en")
    assert backwards.match("y")[0].target == "x"
