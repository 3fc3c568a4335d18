"""TMX, PO, XLIFF, JSON Lines and Parquet as corpora and memories."""

import gzip
import json
from xml.etree import ElementTree

import duckdb
import pytest

from jaxmt import InputError, TranslationMemory
from jaxmt.pairs.joined_pairs import JoinedFile
from jaxmt.text.files import reader

ANY = None, None
PAIRS = [("the key", "la llave"), ("my room", "mi habitación")]


@pytest.fixture
def write(tmp_path):
    def file(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return file


@pytest.fixture
def read(write):
    def pairs(name, text, languages=ANY, **options):
        blocks = JoinedFile(write(name, text), languages, **options)
        return [pair for block in blocks for pair in zip(*block, strict=True)]

    return pairs


def unit(texts, attributes=""):
    variants = "".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in texts.items())
    return f"<tu {attributes}>{variants}</tu>\n"


def tmx(*units, source="en"):
    body = "".join(each if isinstance(each, str) else unit(each) for each in units)
    return f'<tmx version="1.4"><header srclang="{source}"/><body>\n{body}</body></tmx>'


def xliff(*units, languages='source-language="en" target-language="es"'):
    body = "".join(f'<trans-unit id="{number}">{each}</trans-unit>\n' for number, each in enumerate(units))
    return f'<xliff version="1.2"><file {languages}><body>\n{body}</body></file></xliff>'


def po(body, header="Language: es\\n"):
    return f'msgid ""\nmsgstr "{header}"\n\n{body}'


def lines(*records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


@pytest.mark.parametrize(
    ("segment", "with_tags", "without"),
    [
        ('Sit<ph type="lb">&lt;br/&gt;</ph>Wait', "Sit Wait", "Sit Wait"),
        ("Sit <ph>&lt;BR&gt;</ph> Wait<ut>{\\line }</ut>Go", "Sit Wait Go", "Sit Wait Go"),
        ('Sit<x id="1" ctype="lb"/>Wait<br/>Go<ph>\\n</ph>', "Sit Wait Go", "Sit Wait Go"),
        ("Sit</seg><seg>Wait", "Sit Wait", "Sit Wait"),
        ("<ph>%1$s</ph> of <ph>{total}</ph>", "%1$s of {total}", "%1$s of {total}"),
        ('<bpt i="1">&lt;b&gt;</bpt>Sit<ept i="1">&lt;/b&gt;</ept>', "<b>Sit</b>", "Sit"),
        ('<bpt i="7">{\\b </bpt>Sit<ept i="7">}</ept><ph x="2"/>', '<g id="7">Sit</g><x id="2"/>', "Sit"),
        ('<ph>&lt;img alt="<sub>Map</sub>"&gt;</ph><hi>Sit</hi>', '<img alt="Map">Sit', "Sit"),
    ],
)
def test_inline_codes(read, segment, with_tags, without):
    text = tmx({"en": segment, "es": "x"})
    assert read("a.tmx", text) == [(with_tags, "x")]
    assert read("a.tmx", text, keeps_tags=False) == [(without, "x")]


def test_an_export_has_the_codes_of_the_import_and_of_additions(cli, write, tmp_path):
    coded = [
        'Found <ph x="1">%d</ph> keys',
        '<bpt i="1" type="bold">{\\b </bpt>Sit<ept i="1">}</ept> <hi type="term">here</hi> &lt;b&gt;',
        '<it pos="begin">&lt;a title="<sub>A &amp; B</sub>"&gt;</it>Map <g id="3">now</g><x id="4"/>',
    ]
    first = write(
        "a.tmx", tmx({"en": 'Sit<ph type="lb"/>Wait', "es": "x"}, *({"en": s, "es": s} for s in coded[:2]))
    )
    more = xliff('<source><g id="1">Go</g></source><target><g id="1">Ve</g><x id="2"/></target>')
    assert cli("match", "--memory", first, "--save", tmp_path / "m").status == 0
    for added in (write("b.tmx", tmx({"es": "y", "en": coded[2]})), write("c.xlf", more)):
        assert cli("match", tmp_path / "m", "--add-file", added).status == 0
    TranslationMemory.load(tmp_path / "m").save(tmp_path / "again")
    for folder in ("m", "again"):
        text = cli("export", tmp_path / folder, "--tmx", "-").out
        assert all(f"<seg>{segment}</seg>" in text for segment in ["Sit Wait", *coded])
        last = list(ElementTree.fromstring(text).iter("seg"))[-1]
        assert [(code.tag, code.text) for code in last] == [
            ("bpt", '<g id="1">'),
            ("ept", "</g>"),
            ("ph", '<x id="2"/>'),
        ]


@pytest.mark.parametrize(
    ("wanted", "other"),
    [
        ("zh-CN", "zh-TW"),
        ("zh-Hant", "zh-CN"),
        ("zh-TW", "zh"),
        ("sr-Latn", "sr-Cyrl-RS"),
        ("nb", "nn"),
        ("pt-BR", "pt-PT"),
    ],
)
def test_a_variety_that_the_file_tells_apart_never_stands_in(read, monkeypatch, caplog, wanted, other):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 30)
    text = tmx({"en": "a", other: "wrong"}, {"en": "b", other: "wrong", wanted: "right"})
    assert read("a.tmx", text, ("en", wanted)) == [("a", ""), ("b", "right")]
    assert "1 of 2 units lack a side, which is left empty. The first is at line 2" in caplog.text


def test_one_script_is_kept_to_and_regions_stand_in(read):
    text = tmx({"en-US": "a", "zh-TW": "門"}, {"en-GB": "b", "zh-CN": "马"}, {"en": "c", "zh-Hant-HK": "車"})
    assert read("a.tmx", text, ("en-US", "zh")) == [("a", "門"), ("b", ""), ("c", "車")]
    with pytest.raises(InputError, match="line 3: the file has more than two languages"):
        read("a.tmx", text)
    with pytest.raises(InputError, match="Choose two of en, zh-TW"):
        read("a.csv", "en,zh-TW\na,門\n", ("en", "zh-CN"))


@pytest.mark.parametrize("header", ["*all*", "es", ""])
def test_a_units_source_language_holds(read, caplog, header):
    units = (
        unit({"es": "la llave", "en": "the key"}, 'srclang="en"'),
        unit({"es": "mi habitación", "en": "my room"}, 'srclang="es"'),
    )
    assert read("a.tmx", tmx(*units, source=header)) == PAIRS
    assert "1 of 2 units name es as their source, and are read from en to es" in caplog.text


@pytest.mark.parametrize("block", [3, 1000])
def test_control_characters_cost_a_warning(read, monkeypatch, caplog, block):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", block)
    odd = "a&#xB;b\x0cc&#30;d\x1fe&#0;&#xD83D;&#xDE00; <![CDATA[&#xB;]]> &amp;#1;"
    assert read("a.tmx", tmx({"en": "x", "es": "y"}, {"en": odd, "es": "z"})) == [
        ("x", "y"),
        ("a b c-de 😀 &#xB; &#1;", "z"),
    ]
    assert "line 3: U+0000 is a control character" in caplog.text and "has 5 of them" in caplog.text


@pytest.mark.parametrize("variant", ["<seg/>", "<seg> </seg>", "text outside", "<seg><ph/></seg>"])
def test_no_unit_is_empty_in_silence(read, caplog, variant):
    text = tmx({"en": "a", "es": "b"}, {"en": "c", "es": "?"}).replace("<seg>?</seg>", variant)
    assert read("a.tmx", text, keeps_tags=False) == [("a", "b"), ("c", "")]
    assert "The first is at line 3" in caplog.text


CATALOG = r"""
# A comment with msgid "no"
#: door.c:4
msgctxt "hotel"
msgid "the "
  "key"
msgstr "la\tllave\n"

#, fuzzy, c-format
msgid "guessed"
msgstr "adivinado"

msgid "new"
msgstr ""

#, fuzzy
#~ msgid "old"
#~ msgstr "viejo"
msgid "my room" msgstr "mi habitaci\303\263n"
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_po_gives_its_finished_entries(read, caplog, line_end):
    text = po(CATALOG).replace("\n", line_end)
    assert read("catalog", text) == PAIRS
    assert "2 of 4 entries are empty, untranslated or await review" in caplog.text
    assert read("a.po", text, ("es-MX", None)) == [pair[::-1] for pair in PAIRS]
    assert read("a.po", text, ("fr", "es")) == PAIRS


@pytest.mark.parametrize(
    ("rule", "forms", "chosen"),
    [
        ("nplurals=1; plural=0;", "A", "AA"),
        ("nplurals=2; plural=n>1;", "AB", "AB"),
        ("nplurals=4; plural=n<3 ? n : 3;", "ABCD", "BD"),
    ],
)
def test_po_plurals_go_by_the_files_rule(read, rule, forms, chosen):
    entry = 'msgid "key"\nmsgid_plural "keys"\n' + "".join(
        f'msgstr[{n}] "{form}"\n' for n, form in enumerate(forms)
    )
    assert read("a.po", po(entry, f"Plural-Forms: {rule}\\n")) == [("key", chosen[0]), ("keys", chosen[1])]


def test_po_in_the_encoding_that_it_declares(read):
    text = po('msgid "table"\nmsgstr "表"\n', "Content-Type: text/plain; charset=Shift_JIS\\n")
    assert read("a.po", text.encode("shift_jis")) == [("table", "表")]


def test_xliff_1_gives_its_finished_sentences(read):
    text = xliff(
        '<source>the <mrk mtype="term">key</mrk></source><target state="final">la llave</target>'
        "<alt-trans><target>no</target></alt-trans><note>no</note>",
        '<source>new</source><target state="new">new</target>',
        '<source>draft</source><target state="needs-review-translation">borrador</target>',
        "<source>none</source>",
        '<source>A. B.</source><seg-source><mrk mtype="seg" mid="1">A.</mrk> <mrk mtype="seg" mid="2">B.'
        '</mrk></seg-source><target><mrk mtype="seg" mid="2">D.</mrk> <mrk mtype="seg" mid="1">C.</mrk>'
        "</target>",
        '<source><x id="N" equiv-text="{{n}}"/> keys</source><target><ph id="1">%d</ph> llaves</target>',
    )
    assert read("job", text) == [PAIRS[0], ("A.", "C."), ("B.", "D."), ("{{n}} keys", "%d llaves")]


def test_xliff_2_gives_its_segments(read):
    text = """<?xml version="1.0"?>
    <!-- A job -->
    <x:xliff xmlns:x="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en" trgLang="es">
    <x:file id="f"><x:unit id="u">
    <x:originalData><x:data id="a">&lt;b&gt;</x:data><x:data id="z">&lt;/b&gt;</x:data></x:originalData>
    <x:segment><x:source>the <x:pc id="1" dataRefStart="a" dataRefEnd="z">key</x:pc></x:source>
    <x:target>la<x:cp hex="000B"/>llave</x:target></x:segment>
    <x:ignorable><x:source> </x:source></x:ignorable>
    <x:segment><x:source>my<x:ph id="2" subType="xlf:lb"/>room</x:source>
    <x:target>mi habitación</x:target></x:segment>
    </x:unit></x:file></x:xliff>"""
    assert read("job.xml", text) == [("the <b>key</b>", "la llave"), PAIRS[1]]


def test_an_xliff_of_several_languages_needs_a_choice(read):
    first = xliff("<source>the key</source><target>la llave</target>")
    second = xliff("<source>the key</source><target>la clé</target>").replace('"es"', '"fr"')
    text = first.removesuffix("</xliff>") + second.partition(">")[2]
    assert read("a.xlf", text, (None, "fr")) == [("the key", "la clé")]
    with pytest.raises(InputError, match=r"line 4: .* Choose two of en, es, fr"):
        read("a.xlf", text)


FORMS = {
    "translation": (lambda a, b: {"id": 3, "translation": {"en": a, "es": b}}, ANY),
    "three languages": (lambda a, b: {"translation": {"es": b, "id": "x", "en": a}}, ("en", "es")),
    "lists": (lambda a, b: {"translation": {"language": ["en", "es"], "translation": [a, b]}}, ANY),
    "sides within": (lambda a, b: {"translation": {"tgt": b, "src": a}}, ANY),
    "languages": (lambda a, b: {"id": 1, "en": a, "es": b, "score": 0.5}, ANY),
    "scripts": (lambda a, b: {"sentence_spa_Latn": b, "sentence_eng_Latn": a}, ("en", "es")),
    "sides": (lambda a, b: {"source_lang": "en", "target_id": "7", "target": b, "source": a}, ANY),
    "camel case": (lambda a, b: {"sourceLang": "en", "sourceString": a, "targetString": b}, ANY),
    "provenance": (lambda a, b: {"source": "web", "es": b, "en": a}, ("en", "es")),
}


@pytest.mark.parametrize("form", FORMS)
def test_records_in_json_lines_json_and_parquet(read, write, tmp_path, form):
    record, languages = FORMS[form]
    records = [record(*pair) for pair in PAIRS]
    assert read("pairs", lines(*records), languages) == PAIRS
    assert read("pairs", json.dumps(records, indent=1), languages) == PAIRS
    with duckdb.connect(config={"threads": 1}) as database:
        database.read_json(str(write("a.jsonl", lines(*records)))).write_parquet(str(tmp_path / "a.parquet"))
    data = (tmp_path / "a.parquet").read_bytes()
    assert read("[a]*.parquet", data, languages) == PAIRS
    if form == "translation":
        assert read("packed", gzip.compress(data)) == PAIRS
        with pytest.raises(InputError, match="cannot be read as Parquet"):
            read("short.parquet", data[:-20])


def test_json_keeps_each_pair_on_its_line(read, caplog):
    text = '{"en": "a\\r\\nb", "es": 1.50}\n\n{"es": "\\ud83d\\ude00 \\ud83d", "en": null}\n'
    assert read("a.jsonl", text) == [("a b", "1.50"), ("", ""), ("", "😀 \ufffd")]
    assert "2 of 3 records lack a side" in caplog.text and "half a surrogate pair" in caplog.text
    assert read("a", lines(*PAIRS) + "\n \n") == PAIRS


def test_a_first_record_that_lacks_a_side_does_not_set_the_form(read):
    records = {"id": 1, "target": "b"}, {"id": 2, "source": "c", "target": "d"}
    assert read("a", lines(*records)) == [("", "b"), ("c", "d")]
    records = None, {"es": "b"}, {"en": "c", "es": "d", "remark": "e"}
    assert read("a", lines(*({"translation": each} for each in records))) == [("", ""), ("", "b"), ("c", "d")]


@pytest.mark.parametrize("line", ['{"a": 1} ||| b', '["a", "b"]\tc', '# a ||| msgid "b"', "<tmx-like> ||| b"])
def test_sentences_that_begin_like_a_format_are_sentences(read, line):
    assert read("a", f"{line}\n") == [tuple(line.split("\t" if "\t" in line else "|||"))]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.po", 'msgid "a"\nmsgstr "b\n', "line 2: expected a comment or"),
        ("a.po", 'msgid "a"\nmsgstr "say "b""\n', "line 2: expected a comment or"),
        ("a.po", 'msgid "a"\n\nmsgid "b"\nmsgstr ""\n', "line 3: msgid is out of place"),
        ("a.po", 'msgid "a"\nmsgid_plural "b"\nmsgstr[1] ""\n', r"line 3: msgstr\[1\] is out of place"),
        ("a.po", 'msgid "a"\n', "the end is out of place"),
        ("a.xlf", xliff("<target>a</target>"), "line 2: <trans-unit> needs one <source>"),
        ("a.jsonl", '{"en": "a", "es": "b"}\n{"en": "c"\n', "line 2: this is not JSON"),
        ("a.jsonl", lines({"en": "a", "es": "b"}, {"x": "c"}), "line 2: expected the fields en and es"),
        ("a.jsonl", lines({"en": "a", "es": ["b"]}), "line 1: the field es holds"),
        ("a.jsonl", lines({"id": 7, "en": "b"}), "fields id, en do not say"),
        ("a.jsonl", lines({"question": "a", "answer": "b"}), "fields question, answer do not say"),
        ("a.jsonl", lines({"translation": {"en": "a", "es": "b", "fr": "c"}}), "Choose two of en, es, fr"),
        ("a.parquet", "version https://git-lfs\n", "is no Parquet file"),
    ],
)
def test_mistakes_are_named(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


def test_a_file_in_other_languages_is_refused(read):
    with pytest.raises(InputError, match=r"no entry has both en and zh-CN\. Choose two of en, zh_TW"):
        read("a.po", po('msgid "horse"\nmsgstr "馬"\n', "Language: zh_TW\\n"), ("en", "zh-CN"))
