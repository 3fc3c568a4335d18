"""The texts of a made-up hotel's software: markup, case, brackets, glossaries and catalogs, end to end."""

import gettext
import re
import shutil
import subprocess

import pytest

import jaxmt
from jaxmt.decode.phrase import bracket_zones
from jaxmt.text.files.writer import write_lines
from tests.pipeline.test_filling import check_with_msgfmt, header

pytestmark = pytest.mark.slow
NOUNS = {"key": "llave", "door": "puerta", "bed": "cama", "table": "mesa", "bill": "factura"}
ADJECTIVES = {"red": "roja", "new": "nueva", "clean": "limpia"}
FRAMES = {"Open the {}": "Abre la {}", "Close the {}.": "Cierra la {}.", "Send %s the {}": "Manda %s la {}"}
PAIRS = [
    *(
        (frame.format(" ".join([*own[:1], noun])), translated.format(" ".join([NOUNS[noun], *own[1:]])))
        for frame, translated in FRAMES.items()
        for noun in NOUNS
        for own in [(), *ADJECTIVES.items()]
    ),
    *NOUNS.items(),
    *ADJECTIVES.items(),
    ("Open the ( red ) door", "Abre la ) puerta roja ("),
    ("Note: no wifi here", "Nota: AQUÍ NO HAY WIFI"),
    ("wifi", "wifi"),
    ("Send 5 mL", "Manda 5 mL"),
    ("(empty)", "(vacía)"),
    ("<b>Check out</b> now", "¡Ya es hora de <b>salir</b>!"),
    ("%s has the %d keys", "Las %2$d llaves: %1$s"),
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hotel")
    entries = (f'msgid "{source}"\nmsgstr "{target}"\n' for source, target in PAIRS)
    write_lines(folder / "es.po", [header(), *entries, 'msgid "Bed:\\n\\tclean"\nmsgstr "Cama:\\n\\tHecha"'])
    config = {"corpus": {"pairs": folder / "es.po"}, "target_lang": "es_MX", "placeholders": r"@@\w+"}
    jaxmt.train(config, folder / "model")
    return folder / "model"


@pytest.fixture
def model(original, tmp_path):
    return shutil.copytree(original, tmp_path / "model")


def assert_translates(translator, lines):
    assert translator.translate(list(lines)) == list(lines.values())


def test_each_syntax_comes_through(original):
    lines = {
        "Open the **red** door": "Abre la puerta **roja**",
        "Close the [new key](key.md#door).": "Cierra la [llave nueva](key.md#door).",
        "Open the [door][door]": "Abre la [puerta][door]",
        r"\v 7 Close the \nd door\nd*.\f + \ft Open the bed\f*": (
            r"\v 7 Cierra la \nd puerta\nd*.\f + \ft Abre la cama\f*"
        ),
        "Send :bed the key": "Manda :bed la llave",
        "Send %1$#@door@ the key": "Manda %1$#@door@ la llave",
        "Send --key the bill": "Manda --key la factura",
        "Send @@door the bill": "Manda @@door la factura",
        "Send [[door]] the bill": "Manda [[door]] la factura",
        "## Open the red door": "## Abre la puerta roja",
        "| Open the bed | red door |": "| Abre la cama | puerta roja |",
        "{1} Open the door|[2,*] Send :n the key": "{1} Abre la puerta|[2,*] Manda :n la llave",
        r"&Close the bed.\tCtrl+C": r"&Cierra la cama.\tCtrl+C",
        r"&Key\tCtrl+K": r"&Llave\tCtrl+K",
        "«Open the “door”»": "\"Abre la 'puerta'\"",
        "Open the doo&r": "Ab&re la puerta",
        "{n, plural, one {Open the door} other {Send # the key}}": (
            "{n, plural, one {Abre la puerta} other {Manda # la llave}}"
        ),
    }
    assert_translates(jaxmt.Translator.load(original, placeholders=[r"\[\[\w+\]\]"]), lines)


def test_case_follows_the_source_where_the_corpus_is_thin(original):
    lines = {
        "Open the wifi": "Abre la wifi",
        "Open the WIFI": "Abre la WIFI",
        "ML": "ML",
        "Open the ML": "Abre la ML",
    }
    assert_translates(jaxmt.Translator.load(original), lines)


def test_brackets_stay_around_their_words_and_sentences_stay_apart(original, monkeypatch):
    translator = jaxmt.Translator.load(original)
    lines = ["Open the ( red ) door", 'Close the "new" bed.', "Open the red (door) clean bed"]
    for line, found in zip(lines, translator.n_best(lines, 5), strict=True):
        assert all(re.fullmatch(r'[^"()]*(\([^"()]*\)|"[^"()]*")[^"()]*', each.text) for each in found), line
    monkeypatch.setattr(bracket_zones, "_is_torn", lambda *_: True)
    for each in translator.n_best(["Open the (new bill) door"], 30)[0]:
        assert sorted(re.search(r"\((.*)\)", each.text.lower())[1].replace("la ", "").split()) == [
            "factura",
            "nueva",
        ]
    sentences = ["Close the red door.", "Close the bed."]
    (whole,), (first, second) = translator.n_best([" ".join(sentences)], 9), translator.n_best(sentences, 9)
    assert whole[0].text == "Cierra la puerta roja. Cierra la cama."
    sums = sorted((a.score + b.score for a in first for b in second), reverse=True)
    assert [each.score for each in whole[:5]] == pytest.approx(sums[:5], abs=1e-3)


def test_a_term_comes_out_as_it_is_written(original, tmp_path):
    terms = {"key": "Tecla <Esc> 👍", "www.inn.com": "www.inn.mx/es", "bed": "sofá-cama (A"}
    write_lines(tmp_path / "terms", map("\t".join, terms.items()))
    lines = {"Open the key": "Abre la Tecla <Esc> 👍", "www.inn.com": "www.inn.mx/es", "Bed": "Sofá-cama (A"}
    assert_translates(jaxmt.Translator.load(original, glossary=tmp_path / "terms"), lines)


def suggestions(cli, model, *sources, flags=()):
    entries = "".join(f'\n#, c-format\nmsgid "{source}"\nmsgstr ""\n' for source in sources)
    out = cli("decode", model, *flags, stdin=header() + entries).out
    found = re.findall(r'# jaxmt: (.*)\n.*\n.*\nmsgstr ((?:".*"\n)+)', out)
    return [(note, "".join(line[1:-1] for line in text.splitlines())) for note, text in found]


def test_filling_starts_from_the_memory(cli, model, tmp_path):
    expected = {
        "(empty)": ("100% match", "(vacía)"),
        " %s has the %d keys\\n": ("100% match", " Las %2$d llaves: %1$s\\n"),
        "Bed:\\n\\tclean": ("100% match", "Cama:\\n\\tHecha"),
        "Open the _door": ("99% match, adapted", "_Abre la puerta"),
        "close the door": ("75% match, adapted", "cierra la puerta"),
        "zig zag": ("guess", "zig zag"),
    }
    assert suggestions(cli, model, *expected) == list(expected.values())
    jaxmt.TranslationMemory.load(model).add("Open the door", "abra usted")
    assert suggestions(cli, model, "Open the door") == [("100% match", "abra usted")]
    assert suggestions(cli, model, "Open the door", flags=["--examples", "none"]) == [
        ("guess", "Abre la puerta")
    ]
    assert "--examples memory" in cli("decode", model, stdin="Open the door\n").err
    assert not cli("decode", model, "--examples", "none", stdin="Open the door\n").err
    write_lines(tmp_path / "terms", ["key\tclave"])
    (found,) = suggestions(cli, model, "Open the key", flags=["--glossary", tmp_path / "terms"])
    assert found == ("99% match, adapted", "Abre la clave")


def test_a_correction_with_marks_comes_out_as_it_was_written(model):
    lines = {
        "«Open the “door”»": "«Abra “eso”»",
        "## Open the bed": "## Abra usted",
        "| bed | key |": "| A | B |",
    }
    translator = jaxmt.Translator.load(model, examples="memory")
    translator.add(list(lines), list(lines.values()))
    assert_translates(translator, lines)


def test_a_match_is_not_called_exact_where_the_memory_cannot_tell(cli, model):
    memory = jaxmt.TranslationMemory.load(model)
    memory.add(["Open", "Open", "Shut", "a key", "keys"], ["Abrir", "Abierto", "Cerrar", "llave", "llaves"])
    entries = [f'msgctxt "verb"\nmsgid "{source}"\nmsgstr ""' for source in ("Open", "Shut")]
    entries += ['msgid "Open"\nmsgstr ""', 'msgid "a key"\nmsgid_plural "keys"\nmsgstr[0] ""']
    for rule, last in [("2; plural=n!=1", "100"), ("3; plural=n==1 ? 0 : n<5 ? 1 : 2", "99")]:
        out = cli("decode", model, stdin="\n\n".join([header(f"nplurals={rule};"), *entries])).out
        assert re.findall(r"jaxmt: (\d+)%", out) == ["99", "100", "100", last]


def test_a_limit_of_xliff_2_holds_for_all_that_its_element_has(cli, original):
    segment = "<segment><source>door</source></segment>"
    units = f"""<s:profiles storageProfile="xliff:utf16"/>
        <unit id="a" s:sizeRestriction="11">{segment * 2}</unit>
        <unit id="b" s:sizeRestriction="6">{segment}</unit>
        <group s:storageRestriction="23"><unit id="c">{segment}</unit><unit id="d">{segment}</unit></group>"""
    err = cli("decode", original, stdin=f'<xliff version="2.0" xmlns:s="s"><file>{units}</file></xliff>').err
    assert re.findall(r"unit '(.)'\) has (\d+ \w+)", err) == [("a", "12 characters"), ("c", "24 bytes")]


def test_xliff_gets_matches_branches_and_warnings(cli, original):
    sources = {
        '<bpt id="7">&lt;b&gt;</bpt>Check out<ept id="7">&lt;/b&gt;</ept> now': (
            '¡Ya es hora de <bpt id="7">&lt;b&gt;</bpt>salir<ept id="7">&lt;/b&gt;</ept>!'
        ),
        '{N, select, a {Close the <g id="1">red</g> bed.} other {door}}': (
            '{N, select, a {Cierra la cama <g id="1">roja</g>.} other {puerta}}'
        ),
    }
    units = "".join(
        f'<trans-unit id="u" maxwidth="22"><source>{own}</source></trans-unit>' for own in sources
    )
    files = "".join(f'<file target-language="{tag}">{units}</file>' for tag in ("es-ES", "fr"))
    _, out, err = cli("decode", original, stdin=f"<xliff>{files}</xliff>")
    assert re.findall("<target [^>]*>(.*?)</target>", out) == list(sources.values())
    assert out.count('"exact-match"') == err.count("may have 22") == 1 and "into es-MX" in err


def test_a_filled_template_can_be_compiled_and_loaded(cli, original, tmp_path):
    template = header("nplurals=INTEGER; plural=EXPRESSION;", "CHARSET").replace("Language: es", "Language: ")
    entry = '\nmsgid "Open the bed"\nmsgid_plural "Open the table"\nmsgstr[0] ""\nmsgstr[1] ""\n'
    path = tmp_path / "es.po"
    assert cli("decode", original, "-o", path, stdin=f"#, fuzzy\n{template}{entry}").status == 0
    check_with_msgfmt(path)
    subprocess.run(["msgfmt", "--use-fuzzy", "-o", tmp_path / "es.mo", path], check=True)
    with open(tmp_path / "es.mo", "rb") as compiled:
        catalog = gettext.GNUTranslations(compiled)
    assert (catalog.info()["language"], catalog.ngettext("Open the bed", "", 2)) == ("es_MX", "Abre la mesa")
    assert 'xml:lang="es-MX"' in cli("export", original, "--tmx", "-").out
