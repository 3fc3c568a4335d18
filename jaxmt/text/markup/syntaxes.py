"""The table of syntaxes: what a translation repeats byte for byte, and which words stay whole.

Stored models name their syntaxes, so an entry keeps what it matches. A change is a new entry.
"""

from collections.abc import Callable
from typing import NamedTuple

import regex

from jaxmt.text.markup.accelerators import accelerators
from jaxmt.text.markup.codes import WORD_MASK, Code, Finder
from jaxmt.text.markup.icu import icu_codes
from jaxmt.text.markup.printf import DIRECTIVE
from jaxmt.text.markup.tags import TAG, xml_tag
from jaxmt.text.markup.words import SCRIPTS, dictionary_words

# A model has one word for each kind of placeholder. That is itself a placeholder of the kind, so it is never
# an ordinary word, and preparing text twice changes nothing.
VARIABLE, CODE, ROLE, ADDRESS, PATH = "%s", "``x``", ":role:`x`", "www.x.org", "/x/x"
PERCENT, ESCAPE, EMOJI = "%%", "\\n", "🙂"
STAND_INS = frozenset([VARIABLE, CODE, ROLE, ADDRESS, PATH, PERCENT, ESCAPE, EMOJI])


class Syntax(NamedTuple):
    """Patterns for one kind of markup. Text in which `sign` finds nothing is not searched for it."""

    sign: str
    # One token, and the model's word for it. Without a stand-in, it is an ordinary word.
    token: str = ""
    stand_in: str = VARIABLE
    # Tags, which are taken out and put back. A pair has the same group `name`, if there is one.
    opens: str = ""
    closes: str = ""
    alone: str = ""
    # A tag between texts that are always translated apart, as the cells of a table are.
    parts: str = ""
    is_block: bool = False
    # Whether a tag without its partner is ordinary text.
    needs_partner: bool = False
    # Whether it is found before the others are looked for, and so ends a path or an address that it touches.
    comes_first: bool = False
    # Whether the patterns never look beyond a space, which makes tokenizing a corpus faster.
    is_local: bool = False
    # Whether the sign is at the start of a line, which does the same.
    starts_line: bool = False
    # Where patterns are not enough: a function that reads a match, or one that searches the line itself.
    read: Callable[[regex.Match], Code | None] | None = None
    find: Finder | None = None


# Without a limit to the depth, a line of opening braces would take quadratic time.
_BALANCED = r"(?:[^{}]++|\{" * 5 + r"[^{}]*+" + r"\})*+" * 5
_BRACES = (
    r"\{\{\{[^{}]*+\}\}\}|\{\{[^{}]*+\}\}|\{%[^{}]*%\}"  # {{ user.name }} {% if x %}
    rf"|\{{ *\w+, *(?:plural|select|selectordinal),{_BALANCED}\}}"
    r"|\{ *\w+, *(?:number|date|time|choice|duration|ordinal|spellout)\b[^{}]*+\}"
    r"|\{(?:[\w.\[\]]*+(?:![rsa])?:(?:[^{}]|\{\w*\})*+|[^\s{}<>]*+| [$-]?[\w.-]+ )\}"  # {0:>8} {} { $name }
)
_CODE = (
    r"(?<!`)(?P<ticks>`{2,3})(?!`).+?(?<!`)(?P=ticks)(?!`)"
    r"|(?<![`\p{Latin}])`(?![\s`])[^`]++(?<!\s)`(?:__?(?!\w))?"  # not don`t
)
_CODE_ELEMENT = r"<(?P<element>code|kbd|samp|tt)(?: [^<>]*+)?>[^<]++</(?P=element)>"
_ROLE = r"(?<![A-Za-z:])(?::[A-Za-z][\w+.-]*+)+:`[^`]++`"
_ADDRESS = (
    r"(?<![A-Za-z0-9])(?i:[a-z][a-z+]{1,9}://|www\.)"
    rf"(?:&\w+;|[!#-;=?-_a-~\p{{Latin}}{WORD_MASK}])*[\w/=#}}{WORD_MASK}](?<!\p{{Han}})"
    r"|(?<![\w.+-])[\p{Latin}\d_.+-]++@[\p{Latin}\d][\p{Latin}\d_-]*+(?:\.[\p{Latin}\d_-]++)+"
)
_LETTER = r"[[\w]--[\p{Han}\p{Hiragana}\p{Katakana}]]"
_STEP = (
    rf"(?:{_LETTER}|[.+@~*-](?=[\w.+/\\*{WORD_MASK}-])(?!\.*(?:\s|$))"
    rf"|\$?\{{\w*\}}|\$(?=\w)|%\w+%|{DIRECTIVE}|{WORD_MASK})++"
)
_NO_PATH_BEFORE = rf"(?<!{_LETTER}|[/\\.<*)\]%}}{WORD_MASK}])"
_WINDOWS_PATH = (
    rf"{_NO_PATH_BEFORE}(?:[A-Za-z]:|\\|\.\.?|%\w+%)\\"
    rf"(?:{_STEP}(?: [\p{{Lu}}\d(][\w()]*+){{0,3}}\\)*+(?:{_STEP})?"
)
_PATH = (
    rf"{_NO_PATH_BEFORE}(?:(?:~|\.\.?|[A-Za-z]:|\$\w+|\$\{{\w+\}})?(?:/{_STEP})++/?"
    rf"|(?<![@+~-])(?:{_STEP}/)++{_STEP}(?<=\p{{L}}\.\p{{Ll}}\w{{0,4}})"  # src/main.py, but not and/or
    rf"|(?<![@+~-]){_STEP}(?:\\(?![nrt]){_STEP})++)"
)
_EMOJI = (
    r"(?=\p{Emoji_Presentation}|\p{Extended_Pictographic}[\ufe0f\u200d\p{Emoji_Modifier}]"
    r"|[\d#*]\ufe0f?\u20e3)\X"
)
_PRINTF = (
    rf"%(?:[A-Z][A-Z0-9_]+%|[A-Za-z_]{{4,}}%(?![\w(]))|%L[1-9]\d?|{DIRECTIVE}"  # %PATH% %1$s
    r"|(?<!\d)%[1-9]\d?(?![.,]?\d)|%\d(?=%)|(?<=%\d)%\d"  # %1
)
# Each asterisk or underscore of a run is a tag of its own, so that `**a *b***` nests.
_EMPHASIS = "(?P<name>[*_]|~~)"
_OPENS_EMPHASIS = rf"(?<!(?:[{_LETTER}--_]|\\)[*_]{{0,2}}){_EMPHASIS}(?=[*_]{{0,2}}[^\s*_~])"
_CLOSES_EMPHASIS = rf"(?<=[^\s*_~\\][*_]{{0,2}}){_EMPHASIS}(?![*_]{{0,2}}{_LETTER}(?<!_))"
_LINK_TARGET = r"""\]\((?:<[^<>]*+>|(?:[^\s()]|\([^\s()]*+\)){0,2000}+)(?: ++"[^"]*+")?\)|\]\[[^\[\]]*+\]"""
_LINE_START = r"(?m:^)[ \t]*+"
_BLOCK_MARK = (
    r"(?:#{2,6}|#(?! \p{Ll})|>++|[-*+•](?: \[[ xX]\])?|(?:\d{1,3}|[a-z])\)|\[\^\w+\]:) ++(?=\S)"
    r"|--?(?=[¿¡]|\p{Lu}\p{Ll})"  # the dash of a speaker
    r"|\[[^\[\]]++\]: +[^\s/]*+/\S*+"  # a link's definition
)
_PLURAL_RANGE = r"(?:\{\d+\}|\[(?:\d+|\*), ?(?:\d+|\*)\]) ?"
_USFM_TEXT = (
    r"\\(?P<name>\+?(?:add|bd|bdit|bk|ca|dc|em|fdc|fm|fv|it|jmp|k|lik|litl|liv\d?|nd|ndx|no|ord|pn|png|pro|qac"
    r"|qs|qt|rb|rq|sc|sig|sls|sup|tl|va|vp|w|wa|wg|wh|wj))"
)
_USFM_NOTE = r"\\(?P<name>f|fe|ef|x|ex|fig|f[klpqtw]|fqa|x[kq]|xta|x[on]t)"
_USFM_PARAGRAPH = (
    r"\\(?:(?:[cv]|fr|xo) \d[\w.:,–-]*+|id \w{3}|(?:ide|rem|usfm|sts) [^\\]*+"
    r"|(?:h|toca?|imte?|is|ipi?|imi?|iq|ib|ili|iot?|ie|mte?|ms|mr|sr?|sp|sd|d|cl|cp|cd|p|m|po|pr|pc|pi|ph|pb"
    r"|pm[ocr]?|mi|nb|cls|b|q[rcamd]?|lh|lim?|lf|lit|tr|t[hc]r?|esbe?)\d?)(?: |$)"
    r"|\\xt [^\\]*+(?:\\xt\*)?|\\(?:qt\d?|ts|zaln|k)(?:-[se])?\s*(?:\|[^\\]*+)?\\\*"
)
_NO_DRIVE_BEFORE = r"(?=\\)(?<!\b[A-Za-z]:(?:\\\S{0,200})?)"
_USFM_END = r"(?:\|[^\\|]*+)?{}\*".format
_HEBREW = r"(?:[\p{Hebrew}--[׳״־׃]]++)"
_HEBREW_WORD = (
    # After a prefix, a typed " opens a quotation: ה"ספר". A ' at the end may close one.
    rf"""(?<!\p{{Hebrew}})(?![והבכלמש]{{1,3}}"\p{{Hebrew}}{{3}}){_HEBREW}(?=["'׳״])"""
    rf"""(?:["'׳״]{_HEBREW})*+(?:׳|(?<!(?<![^\s(])'[^']{{0,200}})')?(?<=["'׳״]\p{{Hebrew}}*)"""
)

# Of the matches that start first, the earliest entry's wins.
SYNTAXES = {
    "icu": Syntax(r"\{", find=icu_codes, comes_first=True),
    "usfm": Syntax(
        r"\\", opens=f"{_NO_DRIVE_BEFORE}{_USFM_TEXT} ", closes=_USFM_END(_USFM_TEXT), comes_first=True
    ),
    "usfm-blocks": Syntax(
        r"\\",
        opens=f"{_NO_DRIVE_BEFORE}{_USFM_NOTE} (?:[-+?] )?",
        closes=_USFM_END(_USFM_NOTE),
        alone=f"{_NO_DRIVE_BEFORE}(?:{_USFM_PARAGRAPH})",
        is_block=True,
        comes_first=True,
    ),
    "list-or-heading": Syntax(
        rf"{_LINE_START}(?:[-#>*+•\[]|\w{{1,3}}\))",
        parts=f"{_LINE_START}(?:{_BLOCK_MARK})++",
        starts_line=True,
    ),
    "table": Syntax(
        rf"{_LINE_START}\|(?!\w+\| |\|)",
        parts=r"(?:(?<! ) ++)?(?<!\\)\|(?:[-: ]*+\|)*+ *+",
        starts_line=True,
    ),
    "laravel-plural": Syntax(
        r"\|[^\s|]",
        parts=rf"^{_PLURAL_RANGE}|\|{_PLURAL_RANGE}|(?<=[^\s|]{{2}})\|(?=:\w|\p{{Lu}}[\p{{Ll}} ])",
    ),
    "footnote": Syntax(r"\[\^", alone=r"\[\^\w+\]"),
    "markdown-escape": Syntax(r"\\[_*\[\]#]", alone=r"(?<![\w\\])\\[_*\[#]|(?<=\w)\\[_*\]](?![\w.]\w)"),
    "emphasized-name": Syntax(r"\*", r"(?<![\w*])\*[A-Za-z_]\w*+\*(?![\w*])", CODE, is_local=True),
    "emphasis": Syntax("[*_]|~~", opens=_OPENS_EMPHASIS, closes=_CLOSES_EMPHASIS, needs_partner=True),
    "link": Syntax(
        r"\][(\[]",
        opens=rf"(?<!{_LETTER}|[\]\\])!?\[(?=(?:[^\[\]]++|\[[^\[\]]*+\])*+(?:{_LINK_TARGET}))",
        closes=_LINK_TARGET,
        comes_first=True,
        needs_partner=True,
    ),
    "xcode": Syntax(r"#@|\\\(", r"%(?:\d+\$)?#@\w+@|\\\([\w.]+\)", is_local=True),
    "integer-macro": Syntax("<PRI", r"%[-+#$\d.]*<PRI\w+>", is_local=True),
    "role": Syntax("`", _ROLE, ROLE),
    "code": Syntax("[`<]", f"{_CODE}|{_CODE_ELEMENT}", CODE),
    "address": Syntax(r"[/@]|(?i:www\.)", _ADDRESS, ADDRESS, is_local=True),
    "windows-path": Syntax(r"\\", _WINDOWS_PATH, PATH),
    "path": Syntax(r"[/\\]", _PATH, PATH, is_local=True),
    "percent": Syntax("%", "%%", PERCENT, is_local=True),
    "printf": Syntax("%", _PRINTF, is_local=True),
    "template": Syntax(r"\{|<%", rf"[$%#]\{{[^{{}}]++\}}|{_BRACES}|<%(?:(?!<%).)*?%>"),
    "shell": Syntax(r"\$", r"(?<![A-Za-z])\$(?:t?\([\w.:-]+\)|[A-Za-z_][A-Za-z0-9_]*+\$?)", is_local=True),
    "escape": Syntax(r"\\", r"\\[nrt]", ESCAPE, is_local=True),
    "emoji": Syntax(r"[\u20e3\p{Extended_Pictographic}\p{Emoji_Presentation}]", _EMOJI, EMOJI, is_local=True),
    "xml": Syntax("<", alone=TAG.pattern, read=xml_tag),
    "laravel": Syntax(":[A-Za-z]", rf"(?<!{_LETTER}|[:.,!?)\]}}%/\\]):[A-Za-z][A-Za-z0-9_]*+", is_local=True),
    # A dash before a word is ordinary text, so a short option has no vowel.
    "option": Syntax(
        "-[-A-Za-z]",
        rf"(?<!{_LETTER}|[-.)\]}}'`])(?:--[A-Za-z](?:-?[A-Za-z0-9_])++(?:=[\w./:,*-]*[\w/*]|\[=\w+\])?"
        r"|-(?i:[b-df-hj-np-tv-xz]){1,4}+(?![\w'’-]))",
        CODE,
        is_local=True,
    ),
    "hebrew": Syntax("""\\p{Hebrew}["'׳״]""", _HEBREW_WORD, ""),
    "accelerator": Syntax("[&_~]", find=accelerators),
    "dictionary-words": Syntax(f"[{SCRIPTS}]", find=dictionary_words),
}
# These are used only for a corpus that calls for them.
OF_SOME_CORPORA = ("emphasized-name", "dictionary-words")
# A folder that names no syntaxes has these.
BASIC = (
    *("role", "code", "address", "windows-path", "path", "percent", "printf", "template", "shell"),
    *("escape", "emoji", "xml"),
)
