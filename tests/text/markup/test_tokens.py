import pytest

from jaxmt.errors import InputError
from jaxmt.runtime.storage import Stored
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.accelerators import with_accelerator
from jaxmt.text.markup.codes import text_of
from jaxmt.text.markup.parsing import BASIC_MARKUP, Markup
from jaxmt.text.markup.syntaxes import STAND_INS
from jaxmt.text.raw.preparation import Preparation, Side
from jaxmt.text.raw.tokenizing import Tokenizer

ENGLISH = Tokenizer("en")
PLACEHOLDERS = {
    "%s": [
        *(
            "%s",
            "%d",
            "%1$s",
            "%2$.1f",
            "%(file)s",
            "%-5.2f",
            "%lld",
            "%@",
            "%*d",
            "%Y",
            "%1",
            "%L2",
            "%PATH%",
        ),
        *("{file}", "{0}", "{}", "{0:>8}", "{a.b[0]!r}", "%{n}", "%<n>d", "${x}", "#{x}", "$HOME", "$(cc)"),
        *("{{x}}", "{{ user.name }}", "{% if x %}", "{ $n }", "<%= x %>", "{n, number, percent}"),
        *("%#@files@", "%2$#@files@", ":name", ":file_count", r"\(guest.name)", "%08<PRIx64>"),
    ],
    "``x``": [
        "`x`",
        "``a  <b> c``",
        "``a`b``",
        "`The Site <https://a.org>`_",
        "<code>ls -l</code>",
        "--dry-run",
        "--out=a.txt",
        "--color[=WHEN]",
        "-v",
        "-rf",
    ],
    ":role:`x`": [":func:`len`", ":c:func:`Py_Main`", ":ref:`the rules <rules>`"],
    "/x/x": [
        *("/usr/bin/dog", "/etc", "~/.config/a.toml", "../up", "src/main.py", "/home/%s/*.txt", "$HOME/bin"),
        *(r"C:\Daten\a.txt", r"C:\Program Files (x86)\new.exe", r"\\server\share", r"HKLM\Software"),
    ],
    "www.x.org": ["https://Ex.org/a%20b?c=D&e={f}", "www.a.org", "A.b@x.org"],
    "🙂": [
        "🇩🇪",
        "👍🏽",
        "👨‍👩‍👧",
        "❤️",
        "1️⃣",
        "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
    ],
    "%%": ["%%"],
    "\\n": ["\\n", "\\t"],
}


@pytest.mark.parametrize("kind", PLACEHOLDERS)
def test_a_placeholder_is_one_token_and_its_kind_one_word(kind):
    assert set(PLACEHOLDERS) == STAND_INS
    for text in [kind, *PLACEHOLDERS[kind]]:
        assert ENGLISH.segment(f"See ({text}), {text}.").tokens == ["See", "(", text, ")", ",", text, "."]
        assert Side("en", False).prepared_lines([f"See {text}"]) == [f"see {kind}"]


@pytest.mark.parametrize(
    "line",
    [
        *(
            "50% full, 50%off, 5 % of it",
            "and/or km/h 24/7 a / b",
            "$5, US$",
            "{a, b}",
            "don`t, can`t",
            "© 1",
        ),
        *(
            "2*3*4, a * b * c",
            "# of beds",
            "|name| is a|b",
            "-5 °C",
            "f(*args, **kwargs)",
            "a[i][j] or f[0](x) [sic]",
            "A_b_c d_e_f",
        ),
        *("Note:this, at 10:30 : so", "Wait -- no--yes, well-known -and so- -I know", "R&D", "Q&A at AT&T"),
        *("Unknown file_name", "Rock&roll", "It calls _start twice.", "About ~5 km", "A &b and &c"),
    ],
)
def test_ordinary_text_has_no_placeholders(line):
    segment = ENGLISH.segment(line)
    assert (segment.text, segment.placeholders, segment.accelerator) == (line, {}, None)


def test_a_turkish_percentage_is_a_number():
    assert Tokenizer("tr").segment("%50 %1").tokens == ["%", "50", "%1"]


def test_which_placeholders_take_arguments_by_order():
    def is_filled_by_order(text):
        return ENGLISH.segment(text).placeholders[0].is_ordered

    assert all(map(is_filled_by_order, ["%s", "%5.2f", "{}", "{:>3}", "/home/%s"]))
    assert not any(map(is_filled_by_order, ["%1$s", "%(a)s", "{0}", "%1", "%%", "``%s``", "/home"]))


@pytest.mark.parametrize(
    ("line", "tokens"),
    [
        ('A <a href="%s" title="a > b">dog</a>.<br/>It', "A dog . It"),
        ("<b>H</b>ello m<sup>2</sup> <li>a</li><li>b</li>", "Hello m 2 a b"),
        ('<bpt i="1">&lt;b&gt;</bpt>a<ept i="1">&lt;/b&gt;</ept> <!-- b --> <0>c</0>', "a c"),
        ("a <b and c> d, 1 < 2 > 0", "a < b and c > d , 1 < 2 > 0"),
        ("AT&amp;T caf&eacute; &lt;x&gt;", "AT &amp; T caf&eacute; &lt; x &gt;"),
        ("🇩🇪🇫🇷❤️you", "🇩🇪 🇫🇷 ❤️ you"),
    ],
)
def test_tags_are_left_out(line, tokens):
    segment = ENGLISH.segment(line)
    assert segment.tokens == tokens.split()
    assert [segment.text[a:b] for a, b in zip(segment.starts, segment.ends, strict=True)] == segment.tokens
    assert list(ENGLISH.split(Corpus.from_lines(["A b.", line, ""])).text.lines()) == ["A b .", tokens, ""]


def test_pairs_of_tags_nest():
    tags = ENGLISH.segment('</i><b>a<u>b</b></u><br><bx id="1"/>c<ex rid="1"/>').tags
    assert [tag.partner for tag in tags] == [None, 3, None, 1, None, None, 7, 6]
    assert [tag.text for tag in ENGLISH.segment("`a <b>c` d</b>").tags] == ["<b>", "</b>"]


def test_a_stored_folder_keeps_its_tokens():
    line = "<b>{A}</b> **B** :name --all ד״ר"

    def prepared():
        return Preparation.of(Stored(settings, {})).source.prepared_lines([line])[0]

    settings = Preparation(Side("en", False), Side("de", False)).to_settings()
    assert prepared() == '%s b %s ``x`` ד"ר'
    settings["text"]["syntaxes"] = ["xml", "one of the future"]
    with pytest.raises(InputError, match="from a later jaxmt"):
        prepared()
    del settings["text"]["syntaxes"]
    assert prepared() == "%s * * b * * : name --all ד ״ ר"
    del settings["text"]["markup"]
    assert prepared() == "< b > { a } < / b > * * b * * : name --all ד ״ ר"


def test_messages_of_icu_may_nest():
    message = "{g, select, f {{n, plural, offset:1 =0 {her {a} #} other {hers '{'}}} other {their #}}"
    segment = ENGLISH.segment(f"See {message}.")
    assert segment.tokens == ["See", "her", "{a}", "#", "hers", "'", "{", "'", "their", "#", "."]
    assert (list(segment.placeholders), segment.block_starts()) == ([2, 3], [1, 4, 8, 10])
    assert Tokenizer("en", BASIC_MARKUP).segment("{n, plural, one {a}}").tokens == ["{n, plural, one {a}}"]
    assert ENGLISH.segment("{n, plural, one {a b}").tags == []


@pytest.mark.parametrize(
    ("line", "text", "tags"),
    [
        ("A **b *c*** _d_, ~~e~~ *f", "A b c d, e *f", "* * * * * * _ _ ~~ ~~"),
        ("打开**选中**文件", "打开选中文件", "* * * *"),
        ('See ![a [b] c](d_(e).md "F") or [g][h].', "See a [b] c or g.", '![ ](d_(e).md "F") [ ][h]'),
        ("[www.a.org](www.a.org)", "www.a.org", "[ ](www.a.org)"),
        (r"\wj %s\wj* C:\a\b c", r"%s C:\a\b c", r"\wj  \wj*"),
        (
            r"A \_b\_[^1] [c](<d e.md>) \x + \xt Mar 1\x*",
            "A b c ",
            r"\_ \_ [^1] [ ](<d e.md>) \x +  \xt Mar 1 \x*",
        ),
        ("*a <b>c* d</b>", "*a c* d", "<b> </b>"),
        (r"\v 1 A \nd b\nd*.\f + \ft C\f* \w d|x\w*", "A b.C d", r"\v 1  \nd  \nd* \f +  \ft  \f* \w  |x\w*"),
    ],
)
def test_the_tags_of_markdown_and_usfm(line, text, tags):
    segment = ENGLISH.segment(line)
    assert (segment.text, " ".join(tag.text for tag in segment.tags)) == (text, tags)


@pytest.mark.parametrize(
    "marked",
    [
        *("⟦### ⟧A b", "⟦  > - [x] ⟧a - b", "⟦12) ⟧A", "⟦-⟧Yes", "⟦[^1]: ⟧A", "⟦[a]: https://a.org⟧"),
        *("⟦| ⟧a b⟦ | ⟧c `d|e`⟦ |⟧", "⟦|---|:-:|⟧", "⟦{1} ⟧a bed⟦|[2,*] ⟧some beds", "One bed⟦|⟧:count beds"),
    ],
)
def test_the_marks_of_items_cells_and_plurals_part_a_line(marked):
    line = marked.replace("⟦", "").replace("⟧", "")
    parts = ENGLISH.markup.parse([line])
    assert text_of(f"⟦{own.text}⟧" if getattr(own, "is_block", False) else own for own in parts) == marked
    in_corpus = Side("en", False).tokens(Corpus.from_blocks([[line]])).words(0)
    assert in_corpus == ENGLISH.segment(line).tokens


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("«a “b” c»", "« a ' b ' c »"),
        ("«a «b» c» „d“", "« a ' b ' c » „ d “"),
        ("«a» “b” »c»", "« a » “ b ” » c »"),
        ('«a 5" b»', '« a 5 " b »'),
    ],
)
def test_inner_quotation_marks_are_single_for_the_model(line, expected):
    assert ENGLISH.segment(line).with_inner_quotes_single().tokens == expected.split()


def test_typed_hebrew_marks_give_the_same_words_in_new_models():
    lines = ["צה\"ל ג'ון", "צה״ל ג׳ון"]
    assert len(set(Side("he", False).prepared_lines(lines))) == 1
    assert "׳" in Side("he", False, markup=BASIC_MARKUP).prepared_lines(lines)[1]


@pytest.mark.parametrize(
    ("label", "words", "translation", "marked"),
    [
        ("E&xit", "Exit", "Salir", "&Salir"),
        ("Sa_ve the file", "Save the file", "Guardar el archivo", "Guardar el archi_vo"),
        ("Select ~all", "Select all", "Marcar aquello", "Marcar ~aquello"),
        ("Set max_len", "Set maxlen", "Legen maxlen", "Legen max_len"),
        ("&Open...", "Open ...", "開く...", "開く(&O)..."),
        ("文件(&F)", "文件", "The file", "The &file"),
    ],
)
def test_an_accelerator_is_taken_out_and_put_before_a_letter(label, words, translation, marked):
    segment = ENGLISH.segment(label)
    assert segment.tokens == words.split()
    assert with_accelerator([translation], segment.accelerator) == [marked]


@pytest.mark.parametrize(
    "tokens",
    ['לצה"ל', "בדו״ח", 'מנכ"לים', "ג׳ירפה", "ג'ירפה", "פרופ' כהן", 'ה " ספר "', "' שלום '"],
)
def test_hebrew_words_keep_their_marks(tokens):
    line = tokens.replace(' " ', '"').replace(' "', '"').replace("' שלום '", "'שלום'")
    assert Tokenizer("he").segment(line).tokens == tokens.split()


def test_a_users_pattern_is_a_variable_in_a_line_and_in_a_corpus():
    side = Side("en", False, markup=Markup(patterns=[r"\[\[.*?\]\]", r"SKU\d+"]))
    line = "Ship SKU12 to [[the  <b>owner]]."
    assert side.tokenizer.segment(line).tokens == ["Ship", "SKU12", "to", "[[the  <b>owner]]", "."]
    assert side.prepared_lines([line, "SKU3"]) == ["ship %s to %s .", "%s"]
    for pattern, problem in {"(a": "no regular expression", "a*": "matches an empty text"}.items():
        with pytest.raises(InputError, match=problem):
            Markup(patterns=[pattern])


@pytest.mark.parametrize(
    ("line", "starts"),
    [
        ("It is. So it is! %s too. ¿Yes? no", [3, 7, 10]),
        ('He said: "Go. Now." Then (it was late. Very.) left.', [9]),
        ("Mr. Smith has 1.5 of them, e.g. these... And a.B", []),
    ],
)
def test_where_a_lines_sentences_start(line, starts):
    assert ENGLISH.segment(line).sentence_starts() == starts
