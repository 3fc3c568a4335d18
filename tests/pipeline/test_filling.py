"""Filling in PO and XLIFF files, and generated markup through each file format."""

import json
import os
import random
import re
import shutil
import subprocess
from collections import Counter
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import duckdb
import pytest

import jaxmt
from jaxmt.catalogs.messages import Translators, translated_messages
from jaxmt.catalogs.po import PoCatalog
from jaxmt.catalogs.xliff_filling import XliffCatalog
from jaxmt.pairs.joined_pairs import JoinedFile
from jaxmt.text.files.reader import text_of
from jaxmt.text.files.writer import write_lines
from jaxmt.text.markup.parsing import DEFAULT_MARKUP, NO_MARKUP

WORDS = {
    "red": "roja",
    "key": "llave",
    "keys": "llaves",
    "door": "puerta",
    "one": "una",
    "room": "habitación",
}
AWKWARD = [
    '"',
    "\\",
    "\\n",
    "&",
    "&amp;",
    "&#11;",
    "<",
    "]]>",
    "<!--",
    "</target>",
    '<x id="1"/>',
    "{c1}",
    "<c0/>",
]
AWKWARD += ["#,", "msgstr", "語", "😀", "<b>key</b>", "`a<b`", "www.example.org/?a=1&b=2"]
DIRECTIVES = {
    "c": ["%s", "%5.2f", "%lu", "%%", "% d", "%<PRIu64>", "%.*s"],
    "python": ["%s", "%d", "%r", "%%"],
    "python-brace": ["{name}", "{count:>3}", "{{", "}}"],
    "php": ["%s", "%'x5d", "%%"],
    "sh": ["$HOME", "${USER}"],
    "qt": ["%1", "%2"],
    "java": ["{0}", "{1,number}", "''"],
}
HEADER = r"""msgid ""
msgstr ""
"Language: es\n"
"Content-Type: text/plain; charset={}\n"
"Plural-Forms: {}\n"
"""


def word_for_word(lines):
    return [re.sub(r"\b[a-z]+\b", lambda word: WORDS.get(word[0], word[0]), line) for line in lines]


def careless(seed):
    """A model that moves, drops and repeats anything, and makes up signs of its own."""
    generator = random.Random(seed)

    def translate(line):
        tokens = re.findall(r"<[^<>]*>|\{[^{}]*\}|[^\s<{]+|\S", line)
        generator.shuffle(tokens)
        if generator.random() < 0.3:
            tokens[:1] = generator.choice([[], tokens[:1] * 2])
        return " ".join([*tokens, generator.choice(["5 %", "l'eau", "{", "$x", "%1", "ñ"])])

    return lambda lines: list(map(translate, lines))


def filled(data, translate=word_for_word, carries_markup=True, language="es"):
    """`translate` takes lines, in which each code is a token such as `{#0}`."""

    def translate_message(message):
        line = "".join(part if isinstance(part, str) else f"{{#{n}}}" for n, part in enumerate(message))
        parts = re.split(r"\{#(\d+)\}", translate([line])[0])
        return [message[int(part)] if n % 2 else part for n, part in enumerate(parts)]

    data = data if isinstance(data, bytes) else data.encode()
    text = "".join(text_of(iter([data]), "file"))
    catalog = (XliffCatalog if "xliff" in text[:99] else PoCatalog)(data, text, "file", language)
    by = Translators(
        lambda messages: list(map(translate_message, messages)),
        DEFAULT_MARKUP if carries_markup else NO_MARKUP,
        lambda lines: [None] * len(lines),
    )
    return catalog.filled(
        dict(enumerate(translated_messages([each.message for each in catalog.untranslated], by)))
    )


def header(rule="nplurals=2; plural=n != 1;", charset="UTF-8"):
    return HEADER.format(charset, rule)


def quoted(text):
    return json.dumps(text, ensure_ascii=False)


def before_and_after(text):
    """`⟦old→new⟧` marks a change."""
    return re.sub("⟦(.*?)→.*?⟧", r"\1", text, flags=re.S), re.sub("⟦.*?→(.*?)⟧", r"\1", text, flags=re.S)


PO = r"""
⟦→# jaxmt: guess
⟧#. A note
#: door.c:4
⟦→#, fuzzy
⟧msgctxt "hotel"
msgid "red key"
msgstr  "⟦→roja llave⟧"

⟦→# jaxmt: guess
⟧#,⟦→ fuzzy,⟧ c-format
msgid "one door"
msgid_plural "%d keys"
msgstr[0] "⟦→una puerta⟧"⟦→
msgstr[1] "%d llaves"⟧

msgid   "door"
msgstr "hecho "   "ya"

#, fuzzy
msgid "one"
msgstr "a guess"

⟦→# jaxmt: guess
#, fuzzy
⟧#| msgid "old"
msgid "\n  -r\t\"red\" key\n"
"door: "
msgstr ""⟦
""→
"\n"
"  -r\t\"roja\" llave\n"
"puerta: "⟧

#~ msgid "key"
#~ msgstr ""
"""
XLIFF_1 = """<?xml version="1.0"?>
<xliff version='1.2' xmlns="urn:oasis:names:tc:xliff:document:1.2"><file source-language="en"><body>
  <trans-unit id="1">
    <source xml:space="preserve"> <g id='1'>red</g> &amp; <ph id="2">&lt;key&gt;</ph>key</source>⟦→
    <target xml:space="preserve" REVIEW> <g id='1'>roja</g> &amp; <ph id="2">&lt;key&gt;</ph>llave</target>
    NOTE⟧
    <note>door</note><alt-trans><target>door</target></alt-trans>
  </trans-unit>
  <!-- <trans-unit id="0"><source>door</source></trans-unit> -->
  <trans-unit id="2"><source><![CDATA[one <b>door</b>]]></source
    ><target⟦ /→ REVIEW>una &lt;b&gt;puerta&lt;/b&gt;</target⟧>⟦→NOTE⟧</trans-unit>
  <trans-unit id="3"><source>key <mrk mtype="protected">red</mrk></source>
    <target ⟦state='new'>key→REVIEW>llave⟧ <mrk mtype="protected">red</mrk></target>⟦→
    NOTE⟧</trans-unit>
  <trans-unit id="4"><source>key</source><target state="new">clave &#x41;</target></trans-unit>
  <group translate="no"><trans-unit id="5"><source>key</source></trans-unit></group>
  <trans-unit id="6"><source>key door</source>
    <seg-source><g id="1"><mrk mtype="seg" mid="1">key</mrk></g>
<mrk mtype="seg" mid="2">door</mrk></seg-source>⟦→
    <target REVIEW><g id="1"><mrk mtype="seg" mid="1">llave</mrk></g>
<mrk mtype="seg" mid="2">puerta</mrk></target>
    NOTE⟧
  </trans-unit>
  <trans-unit id="7"><source>key door</source>
    <seg-source><mrk mtype="seg" mid="1">key</mrk> <mrk mtype="seg" mid="2">door</mrk></seg-source>
    <target⟦→ REVIEW⟧><mrk mtype="seg" mid="1">cla</mrk> <mrk mtype="seg" mid="2"⟦/→>puerta</mrk⟧></target>⟦→
    NOTE⟧
  </trans-unit>
</body></file></xliff>""".replace(
    "REVIEW", 'state="needs-review-translation" state-qualifier="mt-suggestion"'
).replace("NOTE", "<note>jaxmt: guess</note>")
XLIFF_2 = """<x:xliff xmlns:x="urn:oasis:names:tc:xliff:document:2.0" version="2.0"
srcLang="en"⟦→ trgLang="es"⟧>
<x:file id="f"><x:unit id="u">
  ⟦→<x:notes><x:note>jaxmt: guess</x:note></x:notes>
  ⟧<x:segment ⟦state="initial"→REVIEW⟧>
    <x:source><x:pc id="1">red <x:sc id="2"/>key</x:pc><x:ph id="3" subType="xlf:lb"/>door</x:source>⟦→
    <x:target><x:pc id="1">roja <x:sc id="2"/>llave</x:pc><x:ph id="3" subType="xlf:lb"/>puerta</x:target>⟧
  </x:segment>
  <x:ignorable><x:source> </x:source></x:ignorable>
  <x:segment><x:source>one<x:ec startRef="2"/></x:source>
    <x:target>un<x:ec startRef="2"/></x:target></x:segment>
</x:unit></x:file></x:xliff>
""".replace("REVIEW", 'state="translated" subState="jaxmt:needs-review"')


@pytest.mark.parametrize("carries_markup", [True, False])
@pytest.mark.parametrize(
    ("line_end", "mark", "encoding"),
    [("\n", "", "utf-8"), ("\r\n", "\ufeff", "utf-8"), ("\r\n", "\ufeff", "utf-16-be")],
)
@pytest.mark.parametrize("text", [header() + PO, XLIFF_1, XLIFF_2], ids=["po", "xliff-1", "xliff-2"])
def test_only_the_untranslated_entries_change(text, line_end, mark, encoding, carries_markup):
    before, after = (
        (mark + each).replace("\n", line_end).encode(encoding) for each in before_and_after(text)
    )
    assert filled(before, carries_markup=carries_markup).decode(encoding) == after.decode(encoding)
    assert filled(after) == after


def test_a_files_encoding_is_kept_where_it_can_be():
    entry = '\nmsgid "room"\nmsgstr ""\n'
    assert "habitación".encode("latin-1") in filled(header(charset="ISO-8859-1") + entry)
    for charset in ("ASCII", "CHARSET"):
        assert filled(header(charset=charset) + entry) == filled(header() + entry)
    text = '<?xml version="1.0" encoding="koi8-r"?>'
    text += "<xliff><trans-unit><source>room я</source></trans-unit></xliff>"
    assert ">habitaci&#243;n я<".encode("koi8-r") in filled(text.encode("koi8-r"))


@pytest.mark.parametrize(
    ("rule", "singular", "forms"),
    [
        ("nplurals=1; plural=0;", "one key", ["%d llaves"]),
        (
            "nplurals=3; plural=n == 0 ? 0 : n == 1 ? 1 : 2;",
            "one key",
            ["%d llaves", "una llave", "%d llaves"],
        ),
        ("nplurals=2; plural=n % 10 != 1;", "one key", ["%d llaves", "%d llaves"]),
        ("nplurals=2; plural=n % 10 != 1;", "%d key", ["%d llave", "%d llaves"]),
    ],
)
def test_each_plural_form_gets_its_source(rule, singular, forms):
    entry = f'\n#, c-format\nmsgid "{singular}"\nmsgid_plural "%d keys"\nmsgstr[0] ""\n'
    assert re.findall(r'msgstr\[\d\] "(.*)"', filled(header(rule) + entry).decode()) == forms


def test_codes_move_with_their_words_unless_they_take_arguments_in_order():
    def translation(flag, source):
        entry = f'#, {flag}-format\nmsgid "{source}"\nmsgstr ""'
        return (
            filled(entry, lambda lines: [" ".join(line.split()[::-1]) for line in lines])
            .decode()
            .split('"')[-2]
        )

    assert translation("c", "%1$s red key %2$d") == "%2$d key red %1$s"
    assert translation("c", "%s red key %d") == "%s key red %d"
    assert translation("python", "%(a)s red key") == "key red %(a)s"


def generated_text(generator, extras):
    parts = generator.choices([*WORDS, *WORDS, *extras], k=generator.randint(1, 8))
    return " ".join(["key", *parts])


def generated_po(generator, count):
    entries = []
    for number in range(count):
        flag = generator.choice(list(DIRECTIVES))
        awkward = [each for each in AWKWARD if "{" not in each]
        text = generated_text(generator, [*DIRECTIVES[flag] * 3, *awkward, "\n", "\t"])
        text = generator.choice(["", "\n"]) + text + generator.choice(["", "\n", " "])
        forms = generator.choice(['msgstr ""', f'msgid_plural {quoted(text)}\nmsgstr[0] ""\nmsgstr[1] ""'])
        entries.append(f'\n#, {flag}-format\nmsgctxt "{number}"\nmsgid {quoted(text)}\n{forms}\n')
    return header() + "".join(entries)


def check_with_msgfmt(path):
    if not shutil.which("msgfmt"):
        pytest.skip("needs msgfmt, of GNU gettext")
    # It would not look at entries that await review.
    command = ["msgfmt", "--check", "--use-fuzzy", "--statistics", "-o", f"{path}.mo", path]
    done = subprocess.run(command, capture_output=True, text=True, env={"PATH": os.environ["PATH"]})
    assert done.returncode == 0 and "untranslated" not in done.stderr, done.stderr


@pytest.mark.parametrize("seed", range(4))
def test_msgfmt_accepts_whatever_the_model_says(tmp_path, seed):
    (tmp_path / "a.po").write_bytes(filled(generated_po(random.Random(seed), 100), careless(seed), seed > 0))
    check_with_msgfmt(tmp_path / "a.po")


def generated_segment(generator, names, ids, depth=0):
    around, alone, opens, closes = names
    parts = []
    for _ in range(generator.randint(1, 3)):
        number, kind = next(ids), generator.randrange(5) if depth < 2 else 0
        inner = generated_segment(generator, names, ids, depth + 1) if kind > 2 else ""
        parts.append(
            [
                escape(generated_text(generator, [*AWKWARD, "%s", "{name}"])),
                f'<{alone} id="{number}"/>',
                f'<{alone} id="{number}" equiv-text="%d"/>',
                f'<{around} id="{number}">{inner}</{around}>',
                f'<{opens} id="{number}"/>{inner}<{closes}="{number}"/>',
            ][kind]
        )
    return generator.choice([" ", " ", ""]).join(parts)


def generated_xliff(generator, version, count):
    names = ("g", "x", "bx", "ex rid") if version == 1 else ("pc", "ph", "sc", "ec startRef")
    unit = "<trans-unit>{}</trans-unit>" if version == 1 else "<unit><segment>{}</segment></unit>"
    sources = (
        f"<source>{generated_segment(generator, names, iter(range(999)))}</source>" for _ in range(count)
    )
    return "<xliff><file>{}</file></xliff>".format("\n".join(map(unit.format, sources)))


def check_codes(data, count):
    """Each target has its source's codes, and pairs nest as they did. Gives the texts of both."""
    root = ElementTree.fromstring(data)
    sides = list(zip(root.iter("source"), root.iter("target"), strict=True))
    assert len(sides) == count
    for pair in sides:
        source, target = (
            Counter(
                (code.tag, str(code.attrib), code.tag in ("x", "ph") or parent.get("id"))
                for parent in side.iter()
                for code in parent
            )
            for side in pair
        )
        assert source == target
        order = [code.get("id") or f"/{code.get('rid') or code.get('startRef')}" for code in pair[1].iter()][
            1:
        ]
        assert all(code[1:] in order[:place] for place, code in enumerate(order) if code[0] == "/")
    return [["".join(side.itertext()) for side in pair] for pair in sides]


@pytest.mark.parametrize("version", [1, 2])
def test_xliff_keeps_codes_as_codes_and_text_as_text(version):
    text = generated_xliff(random.Random(version), version, 100)
    check_codes(filled(text, careless(version)), 100)
    for carries_markup in (True, False):
        assert all(a == b for a, b in check_codes(filled(text, list, carries_markup), 100))


@pytest.mark.parametrize("form", ["tmx", "po", "xliff-1", "xliff-2", "jsonl", "parquet"])
def test_generated_markup_stays_text_from_each_format_to_a_match_and_an_export(tmp_path, form):
    generator, path = random.Random(form), tmp_path / "pairs"
    extras = [*AWKWARD, *DIRECTIVES["c"], *DIRECTIVES["python-brace"]]
    pairs = [(generated_text(generator, extras), generated_text(generator, extras)) for _ in range(40)]
    sides = "<source>{}</source><target>{}</target>"
    frame, entry, spelled = {
        "tmx": (
            "<tmx>{}</tmx>",
            '<tu><tuv lang="en"><seg>{}</seg></tuv><tuv lang="es"><seg>{}</seg></tuv></tu>',
            escape,
        ),
        "po": ("{}", "msgid {}\nmsgstr {}\n", quoted),
        "xliff-1": ("<xliff>{}</xliff>", f"<trans-unit>{sides}</trans-unit>", escape),
        "xliff-2": ("<xliff>{}</xliff>", f"<unit><segment>{sides}</segment></unit>", escape),
    }.get(form, ("{}", '{{"translation": {{"en": {}, "es": {}}}}}', json.dumps))
    write_lines(path, [frame.format("\n".join(entry.format(*map(spelled, pair)) for pair in pairs))])
    if form == "parquet":
        with duckdb.connect(config={"threads": 1}) as database:
            database.read_json(str(path)).write_parquet(str(path := tmp_path / "rows"))
    assert [pair for block in JoinedFile(path) for pair in zip(*block, strict=True)] == pairs
    jaxmt.TranslationMemory.from_files(path, raw=True).save(tmp_path / "memory")
    memory = jaxmt.TranslationMemory.load(tmp_path / "memory")
    found = memory.match([source for source, _ in pairs])
    assert [(match.source, match.percent) for (match,) in found] == [(source, 100) for source, _ in pairs]
    memory.write_tmx(tmp_path / "out.tmx", source_lang="en", target_lang="es")
    segments = list(ElementTree.parse(tmp_path / "out.tmx").iter("seg"))
    assert [each.text for each in segments] == [side for pair in pairs for side in pair]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Trained on a PO file, in which adjectives and nouns change places."""
    folder = tmp_path_factory.mktemp("filling")
    nouns = {"key": "llave", "door": "puerta", "room": "habitación", "bed": "cama", "table": "mesa"}
    adjectives = {"red": "roja", "new": "nueva", "clean": "limpia", "small": "pequeña"}
    frames = {"Open the {}.": "Abre la {}.", "The {} is in %s.": "La {} está en %s.", "One {}": "Una {}"}
    pairs = [
        (frame.format(" ".join([*own[:1], noun])), translated.format(" ".join([nouns[noun], *own[1:]])))
        for frame, translated in frames.items()
        for noun in nouns
        for own in [(), *adjectives.items()]
    ]
    write_lines(folder / "es.po", [header(), *(f"msgid {quoted(a)}\nmsgstr {quoted(b)}\n" for a, b in pairs)])
    jaxmt.train({"corpus": {"pairs": folder / "es.po"}}, folder / "model")
    return folder / "model"


@pytest.mark.slow
def test_decode_fills_a_po_file(cli, model, tmp_path):
    entry = '\n⟦→# jaxmt: 99% match, adapted\n⟧#,⟦→ fuzzy,⟧ c-format\nmsgid "The red bed is in %5.2f.\\n"\n'
    entry += 'msgstr "⟦→La cama roja está en %5.2f.\\n⟧"\n'
    before, after = before_and_after(header() + entry)
    assert cli("decode", model, stdin=before)[:2] == (0, after)
    assert "asks for fr" in cli("decode", model, stdin=before.replace(": es", ": fr")).err
    assert "no place for" in cli("decode", model, "--links", stdin=before).err
    write_lines(path := tmp_path / "a.po", [generated_po(random.Random(0), 100)])
    assert cli("decode", model, "-i", path, "-o", path).status == 0
    check_with_msgfmt(path)


@pytest.mark.slow
def test_decode_fills_xliff_files(cli, model):
    unit = '<trans-unit><source>Open the <g id="1">new</g> door.<x id="2"/></source></trans-unit>'
    files = "".join(f'<file target-language="{tag}">{unit}</file>' for tag in ("fr", "es-MX"))
    out = cli("decode", model, stdin=f"<xliff>{files}</xliff>").out
    assert re.findall("<target [^>]*>(.*?)</target>", out) == [
        'Abre la puerta <g id="1">nueva</g>.<x id="2"/>'
    ]
    unit = '<trans-unit><source>The red key is in <x id="1"/>.</source></trans-unit>'
    assert '>La llave roja está en <x id="1"/>.<' in cli("decode", model, stdin=f"<xliff>{unit}</xliff>").out
    for version in (1, 2):
        out = cli("decode", model, stdin=generated_xliff(random.Random(version), version, 40)).out
        for source, target in check_codes(out, 40):
            assert all(source.count(kept) == target.count(kept) for kept in ("%s", "{name}", '<x id="1"/>'))
