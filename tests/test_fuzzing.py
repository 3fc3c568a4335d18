"""Damaged files are read or refused with a message. Raise `JAXMT_FUZZ_ROUNDS` to search further."""

import os
import random
import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest

from jaxmt.catalogs.messages import Translators, translated_messages
from jaxmt.catalogs.po import PoCatalog
from jaxmt.catalogs.xliff_filling import XliffCatalog
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import read_ini
from jaxmt.lm.arpa import read_arpa
from jaxmt.lm.model import LanguageModel
from jaxmt.pairs.joined_pairs import read_joined
from jaxmt.text.markup.codes import text_of
from jaxmt.text.markup.parsing import Markup
from jaxmt.text.raw.tokenizing import Tokenizer

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("JAXMT_FUZZ_ROUNDS", 150))

PO = r"""msgid ""
msgstr "Language: es\nContent-Type: text/plain; charset=UTF-8\n"
"Plural-Forms: nplurals=2; plural=(n != 1);\n"

#, c-format, max-length:20
msgctxt "desk"
msgid "%d key"
msgid_plural "%d keys"
msgstr[0] ""
msgstr[1] ""

#| msgid "door"
msgid "The \"_door\"\n"
msgstr "La \303\261 \x41 _puerta\n"

#, python-brace-format
msgid "Room {0} is <b>free</b>"
msgstr ""
"""
XLIFF_1 = """<?xml version="1.0" encoding="UTF-8"?>
<xliff version="1.2"><file source-language="en" target-language="es"><body><group translate="yes">
<trans-unit id="1" maxwidth="20" size-unit="char"><source>A <g id="1">key</g><x id="2"/></source></trans-unit>
<trans-unit id="2"><source>Go. Stop.</source>
<seg-source><mrk mtype="seg" mid="1">Go.</mrk> <mrk mtype="seg" mid="2">Stop.</mrk></seg-source>
<target state="new"><mrk mtype="seg" mid="1">Ve.</mrk> <mrk mtype="seg" mid="2"/></target></trans-unit>
<trans-unit id="3"><source><bpt id="1">&lt;b&gt;</bpt>door<ept id="1">&lt;/b&gt;</ept></source>
<target state="final">puerta <ph id="2">%s</ph></target><note>n</note></trans-unit>
</group></body></file></xliff>"""
XLIFF_2 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en" trgLang="es">
<file id="f"><unit id="1"><originalData><data id="d">%s</data></originalData>
<segment state="initial"><source>A <pc id="1">key</pc> <ph id="2" dataRef="d"/><cp hex="0001"/></source>
</segment><ignorable><source> </source></ignorable>
<segment><source><sc id="3"/>Go<ec startRef="3"/> <sm id="m" translate="no"/>Ritz<em startRef="m"/></source>
</segment><segment state="final"><source>door</source><target>puerta</target></segment>
</unit></file></xliff>"""
TMX = """<?xml version="1.0" encoding="UTF-8"?><tmx version="1.4"><header srclang="en"/><body>
<tu><prop type="x">1</prop><tuv xml:lang="en"><seg>A <bpt i="1">&lt;b&gt;</bpt>key<ept i="1"/></seg></tuv>
<tuv xml:lang="es-ES"><seg><it pos="begin"/>Una <hi>llave</hi><ph type="lb"/>&#233;</seg></tuv></tu>
</body></tmx>"""
TBX = """<martif type="TBX" xml:lang="en"><text><body><termEntry><langSet xml:lang="en"><tig><term>key</term>
<termNote type="administrativeStatus">preferredTerm-admn-sts</termNote></tig></langSet>
<langSet xml:lang="es"><tig><term>llave</term></tig></langSet></termEntry></body></text></martif>"""
ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-1.0\t<unk>\t0
-99\t<s>\t-0.3
-0.5\t</s>
-0.5\tkey\t-0.2

\\2-grams:
-0.2\t<s> key
-0.1\tkey </s>

\\end\\
"""
INI = """[input-factors]
0
[mapping]
0 T 0
[distortion-limit]
6
[stack]
100
[ttable-limit]
20
[feature]
WordPenalty
Distortion
PhraseDictionaryMemory name=TM0 num-features=2 path=table input-factor=0 output-factor=0 table-limit=20
LexicalReordering name=R0 num-features=6 type=wbe-msd-bidirectional-fe-allff path=table
KENLM name=LM0 factor=0 path=table order=2
[weight]
WordPenalty0= -1
Distortion0= 0.3
TM0= 0.2 0.2
R0= 1 1 1 1 1 1
LM0= 0.5
"""
OLD_INI = """[ttable-file]
0 0 0 2 table
[lmodel-file]
0 0 2 table
[weight-t]
0.2
0.2
[weight-l]
0.5
[weight-d]
0.3
[weight-w]
-1
[beam-threshold]
0.01
"""
MARKED_UP = (
    'Open **the [key](a.md)** <a href="x">%1$s</a> `b` {n, plural, one {# _door} other {# doors}} '
    "\\nd Lord\\nd* (E&xit) «--dry-run» <!-- c --> :name &amp; https://a.org/b. Next {{ x }}"
)
ODD_NUMBERS = ["-1", "0", "nan", "inf", "1e999", "²", "٣", "9" * 12, "9" * 30, "9" * 5000]
ODD_PIECES = [*"<>&\"'\\%{}[]=#;|/*_\n\t\r\0é\u2028\ufeff", "&#0;", "\\x", "\\777", *ODD_NUMBERS]


def damaged(text):
    """Copies with one odd number, and those in which a few pieces are lost, repeated or replaced."""
    for number in re.finditer(r"\d[\d.]*", text):
        yield from (text[: number.start()] + odd + text[number.end() :] for odd in ODD_NUMBERS)
    rng = random.Random(len(text))
    for _ in range(ROUNDS):
        pieces = re.findall(rng.choice([r"\w+|\W", r"\w+|\W", r"<[^>]*>|[^<\n]+\n?|\n"]), text)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(pieces))
            pieces[at] = rng.choice([rng.choice(ODD_PIECES), rng.choice(pieces), pieces[at] * 2, ""])
        yield "".join(pieces)


def filled(kind, text):
    catalog = kind(text.encode(), text, "file", "es")
    copying = Translators(list, Markup(), lambda lines: [None] * len(lines))
    messages = [each.message for each in catalog.untranslated]
    return catalog.filled(dict(enumerate(translated_messages(messages, copying))))


def is_xml(data):
    with suppress(ElementTree.ParseError, LookupError):
        return ElementTree.fromstring(data) is not None
    return False


def language_model(path):
    return LanguageModel(read_arpa(path))


READERS = {
    "a.po": (PO, read_joined),
    "1.xlf": (XLIFF_1, read_joined),
    "2.xlf": (XLIFF_2, read_joined),
    "a.tmx": (TMX, read_joined),
    "a.tbx": (TBX, read_joined),
    "a.arpa": (ARPA, language_model),
    "moses.ini": (INI, read_ini),
    "old.ini": (OLD_INI, read_ini),
}


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused_by_its_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("table").touch()
    (whole, read), outcomes = READERS[name], set()
    for number, text in enumerate([whole, *damaged(whole)]):
        Path(name).write_bytes(text.encode())
        try:
            read(name)
            outcomes.add("read")
        except InputError as error:
            assert number and name in str(error), text
            outcomes.add("refused")
        Path(name).unlink()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("whole", [PO, XLIFF_1, XLIFF_2], ids=["po", "xliff-1", "xliff-2"])
def test_a_damaged_catalog_that_is_filled_can_be_read_again(whole):
    kind, results = PoCatalog if whole is PO else XliffCatalog, []
    for text in damaged(whole):
        with suppress(InputError):
            results.append((text, filled(kind, text)))
    assert results
    for text, result in results:
        kind(result, result.decode(), "file", "es")
        assert is_xml(result) or not is_xml(text.encode()), text


def test_damaged_markup_keeps_every_character():
    markup = Markup()
    for line in damaged(MARKED_UP):
        assert text_of(markup.parse([line])) == line
        assert all(Tokenizer("en", markup).segment(line.replace("\n", " ")).with_stand_ins())
