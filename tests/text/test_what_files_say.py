"""What PO, XLIFF, TMX and TBX files say about their segments and languages."""

import re

import pytest

import jaxmt
from jaxmt.pairs.joined_pairs import JoinedFile
from jaxmt.pairs.terms import read_terms
from jaxmt.text.files.languages import known_language, language_code, plural_forms, serves, standard_tag
from tests.pipeline.test_filling import filled, header


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def pairs_of(path, *languages):
    return [
        pair for block in JoinedFile(path, languages or (None, None)) for pair in zip(*block, strict=True)
    ]


def xliff(*units):
    file = f'<file source-language="en" target-language="es">{"".join(units)}</file>'
    return f'<xliff xmlns:sdl="s" xmlns:mq="m">{file}</xliff>'


def unit(source, target="", on_unit="", on_target=""):
    sides = f"<source>{source}</source><target {on_target}>{target}</target>"
    return f"<trans-unit {on_unit}>{sides}</trans-unit>"


def trados(source, target, attributes):
    marks = '<mrk mtype="seg" mid="1">{}</mrk>'.format
    cut = f"<source>{source}</source><seg-source>{marks(source)}</seg-source><target>{marks(target)}</target>"
    return f'<trans-unit>{cut}<sdl:seg-defs><sdl:seg id="1" {attributes}/></sdl:seg-defs></trans-unit>'


def test_drafts_rejected_and_deleted_text_are_not_learned(saved):
    text = xliff(
        trados(
            "key",
            '<mrk mtype="x-sdl-deleted">clave</mrk><mrk mtype="x-sdl-added">llave</mrk>',
            'conf="Translated"',
        ),
        *(trados("door", "mal", f'conf="{state}"') for state in ("Draft", "RejectedSignOff")),
        *(
            unit("door", "mal", on_target=own)
            for own in ('state-qualifier="rejected-length"', 'state="x-rejected"', 'equiv-trans="no"')
        ),
        unit("door", "mal", 'mq:status="PreTranslated"'),
        unit("Inn", "Inn", 'translate="no"'),
        unit("taxi", "taxi"),
    )
    assert pairs_of(saved(text)) == [("key", "llave"), ("taxi", "taxi")]


def test_locked_segments_stay_and_filled_ones_become_drafts():
    locked = trados("key", "", 'locked="true"') + unit("key", on_unit='mq:locked="locked"')
    out = filled(xliff(locked, trados("door", "", 'origin="source"'))).decode()
    assert locked in out and ">puerta<" in out and '<sdl:seg id="1" origin="mt" conf="Draft"/>' in out


def test_a_file_of_copies_is_untranslated(saved):
    text = xliff(unit("key", "key"), unit("door", "door"), unit("room", "cuarto"))
    assert pairs_of(saved(text)) == [("room", "cuarto")]
    assert re.findall(">([^<]+)</target>", filled(text).decode()) == ["llave", "puerta", "cuarto"]
    assert len(pairs_of(saved(text.replace('"es"', '"en-GB"')))) == 3


def test_marks_protect_text_across_segments_and_ignorable_codes_get_a_target():
    sources = 'one <sm id="a" translate="no"/>red', 'door<em startRef="a"/> key<ec startRef="b"/>'
    segments = "".join(f"<segment><source>{source}</source></segment>" for source in sources)
    out = filled(
        f'<xliff><unit><ignorable><source><sc id="b"/></source></ignorable>{segments}</unit></xliff>'
    )
    assert re.findall("<target>(.*?)</target>", out.decode()) == [
        '<sc id="b"/>',
        sources[0].replace("one", "una"),
        sources[1].replace("key", "llave"),
    ]


def test_po_flags_of_both_kinds_and_a_source_language_of_c(saved):
    entries = (
        '"X-Source-Language: C\\n"\n\n#= fuzzy\nmsgid "key"\nmsgstr "mal"\n\nmsgid "door"\nmsgstr "puerta"\n'
    )
    assert pairs_of(saved(header() + entries), "en", "es") == [("door", "puerta")]


@pytest.mark.parametrize(
    ("declared", "actual", "words"),
    [
        ("GBK", "gbk", ["位"]),
        ("GBK", "gbk", ["位", "钥匙"]),
        ("GBK", "utf-8", ["房间的钥匙在这"]),
        ("ISO-8859-1", "utf-8", ["habitación"]),
    ],
)
def test_a_declared_charset_is_obeyed_unless_the_file_was_saved_anew(saved, declared, actual, words):
    text = header(charset=declared) + "".join(f'\nmsgid "a"\nmsgstr "{word}"\n' for word in words)
    assert [target for _, target in pairs_of(saved(text.encode(actual)))] == words


@pytest.mark.parametrize(("language", "forms"), [("ja", 1), ("fr", 2), ("ru-RU", 3), ("ar", 6)])
def test_a_template_gets_the_plural_forms_of_its_language(language, forms):
    template = header("nplurals=INTEGER; plural=EXPRESSION;").replace("Language: es", "Language: ")
    out = filled(
        template + '\nmsgid "key"\nmsgid_plural "keys"\nmsgstr[0] ""\nmsgstr[1] ""\n', language=language
    )
    assert f"nplurals={forms};".encode() in out and out.count(b"msgstr[") == out.count(b"llave") == forms


def test_a_unit_without_a_translation_is_no_match(saved):
    variants = [
        {"en": "the red key", "fr": "la clé rouge"},
        {"en": "the new key", "fr": "la clé", "it": "la chiave"},
    ]
    units = (
        "".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in own.items())
        for own in variants
    )
    path = saved('<tmx><header srclang="en"/>' + "".join(f"<tu>{own}</tu>" for own in units) + "</tmx>")
    memory = jaxmt.TranslationMemory.from_files(path, target_lang="it")
    memory.add("the red key", "")
    assert [(match.line, match.target) for match in memory.match("the red key", 3)] == [(2, "la chiave")]


def test_match_reads_a_catalog_and_has_a_concordance(cli, saved):
    pairs = {
        "Put the Room _Key on the table": "Deja la llave",
        "room keys": "Llaves",
        "E&xit": "Salir",
        "A room key": "Una llave",
    }
    path = saved(header() + "".join(f'\nmsgid "{a}"\nmsgstr "{b}"\n' for a, b in pairs.items()))

    def fields(column, *flags, stdin=""):
        out = cli("match", "--memory", path, *flags, stdin=stdin).out
        return [line.split("\t")[column::6] for line in out.splitlines()]

    assert fields(2, "-i", path) == [["1"], ["2"], ["3"], ["4"]]
    assert fields(0, stdin="Exit\nEx~it\n") == [["99"], ["99"]]
    assert fields(2, "--concordance", stdin="ROOM key\nllaves\noom\n") == [["4", "1"], ["2"], []]
    assert len(jaxmt.TranslationMemory(["打开房门"], ["x"]).match("房", concordance=True)) == 1


def test_terms_come_from_termbases_tables_and_lists(saved):
    def language(tag, *terms):
        return f'<langSet xml:lang="{tag}">{"".join(f"<tig>{term}</tig>" for term in terms)}</langSet>'

    avoided = '<term>llavín</term><termNote type="administrativeStatus">deprecatedTerm-admn-sts</termNote>'
    key = language("en", "<term>key</term>", "<term>key card</term>") + language(
        "es", avoided, "<term>llave</term>"
    )
    door = language("en", "<term>door</term>") + language("it", "<term>porta</term>")
    text = f'<martif xml:lang="en"><termEntry>{key}</termEntry><termEntry>{door}</termEntry></martif>'
    newer = text.replace("martif", "tbx").replace("termEntry", "conceptEntry").replace("langSet", "langSec")
    for content in (text, newer, "es\ten\nllave\tkey\nllave\tkey card\n", "key llave\nkey card\tllave\n"):
        assert read_terms(saved(content), ("en", "es")) == [("key", "llave"), ("key card", "llave")]
    preferred = '<term>clave</term><termNote type="administrativeStatus">preferredTerm-admn-sts</termNote>'
    path = saved(text.replace(avoided, preferred))
    assert {target for _, target in read_terms(path, ("en", "es"))} == {"clave"}
    assert {source for source, _ in read_terms(path, ("es", "en"))} == {"clave", "llave"}


@pytest.mark.parametrize(
    "content", ['{"en": "key", "fr": "clé", "oc": "clau"}', "en\tfr\toc\nkey\tclé\tclau"]
)
def test_any_language_that_is_asked_for_is_read(saved, content):
    assert pairs_of(saved(content), "en", "oc") == [("key", "clau")]


def test_language_tags():
    given = ["pt_br", "sr_RS@latin", "German", "deu", "Breton", "zh-hant-tw", "nb"]
    assert list(map(standard_tag, given)) == ["pt-BR", "sr-Latn-RS", "de", "de", "br", "zh-Hant-TW", "nb"]
    assert list(map(known_language, ["Deutsch", "ger", "nn", "tok", "in", "io"])) == [
        "de",
        "de",
        "no",
        None,
        None,
        None,
    ]
    assert language_code("tgl") == language_code("fil")
    assert serves("zh-HK", "zh_TW") and not any(
        map(serves, ["zh-CN", "nb", "sr-Latn"], ["zh_TW", "nn", "sr@cyrillic"])
    )
    assert plural_forms("qaa") is None
