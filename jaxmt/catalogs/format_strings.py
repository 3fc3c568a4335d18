"""The directives of a PO message that a flag such as `c-format` declares, which `msgfmt` then checks."""

from collections import Counter
from collections.abc import Iterable
from itertools import count

import regex

from jaxmt.text.markup.codes import Code, Message, Role
from jaxmt.text.markup.printf import DECLARED_DIRECTIVE
from jaxmt.text.markup.syntaxes import VARIABLE

_BRACES = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
# What each language has beside the common directives.
_PRINTF_LIKE = {
    **dict.fromkeys(["c", "c++-printf", "objc", "d"], r"%[-+ #0'$\d.]*<PRI\w+>"),
    **dict.fromkeys(["awk", "lua", "tcl", "javascript", "perl", "python", "elisp", "librep"], "(?!)"),
    "php": r"%(?:\d+\$)?[-+ 0]*'.[-\d.]*l?[A-Za-z]",
    "java-printf": r"%(?:\d+\$|<)?[-+ #0,(]*\d*(?:\.\d+)?[tT]?[A-Za-z]",
    "ruby": r"%[-+ #\d.]*(?:\{\w+\}|<\w+>[-+ #\d.]*[A-Za-z])",
    "go": r"%[-+ #\d.*]*\[\d+\][A-Za-z]",
    "boost": r"%\d+%|%\|[^|]*\|",
    "object-pascal": r"%(?:\d*|\*):[-\d.*]*[A-Za-z]",
    **dict.fromkeys(["gcc-internal", "gfc-internal"], r"%(?:\d+\$)?[q+#lw]*(?:\.\*|\.\d+)?[A-Za-z<>']"),
}
_DOUBLING_BRACES = ("python-brace", "csharp", "c++", "rust")
_DIRECTIVES = {
    # A lone `%` or brace counts too, so that none is left in the text.
    **{name: f"%%|{own}|{DECLARED_DIRECTIVE}|%" for name, own in _PRINTF_LIKE.items()},
    **dict.fromkeys(_DOUBLING_BRACES, rf"\{{\{{(?:\w+\}}\}})?|\}}\}}|{_BRACES}|[{{}}]"),
    **dict.fromkeys(["qt", "kde", "kde-kuit", "smalltalk", "ycp"], r"%L?\d+"),
    **dict.fromkeys(["lisp", "scheme"], r"~(?:[-+\d,vV#:@]|'.)*(?s:.)"),
    "java": rf"{_BRACES}|[{{}}]|(?<!')'(?!')",
    "perl-brace": r"\{\w+\}",
    "qt-plural": r"%L?n",
    "sh": r"\$(?:\{\w+\}|[A-Za-z_][A-Za-z0-9_]*)",
}
# These name or number their argument.
_MOVABLE = regex.compile(r"%(?:\d+[$%:]|L?\d+$|[({\[]|<(?!PRI)\w)|\{[^{}:!]|\$")


class FormatString:
    def __init__(self, flags: Iterable[str]) -> None:
        names = (flag.removeprefix("possible-").removesuffix("-format") for flag in flags)
        self._names = [name for name in names if name in _DIRECTIVES]
        self._directive = regex.compile(
            "({})".format("|".join(map(_DIRECTIVES.__getitem__, self._names)) or "(?!)")
        )

    def directives(self, text: str) -> list[str]:
        return self._directive.findall(text)

    def message(self, text: str) -> Message:
        """`%%` stays in the text, where a model knows it."""
        return [
            Code(part, Role.WORD, is_ordered=not _MOVABLE.match(part), stand_in=VARIABLE, written=part)
            if number % 2 and part != "%%"
            else (part.replace("''", "'") if "java" in self._names else part)
            for number, part in enumerate(self._directive.split(text))
            if part
        ]

    def arguments(self, text: str) -> Counter[str]:
        """The directives, with numbers for those that take their arguments in order: `%s` is `%1$s`."""
        numbers, found = count(1), (each for each in self.directives(text) if each not in ("%%", "{{", "}}"))
        return Counter(
            each if _MOVABLE.match(each) else f"{each[0]}{next(numbers)}${each[1:]}" for each in found
        )

    def text(self, message: Message) -> str:
        return "".join(self._literal(part) if isinstance(part, str) else part.written for part in message)

    def _literal(self, text: str) -> str:
        """What a translation has of its own must not turn into a directive."""
        for name in self._names:
            if name in _PRINTF_LIKE:
                text = regex.sub("%%?", "%%", text)
            elif name in _DOUBLING_BRACES:
                text = regex.sub(r"([{}])\1*", r"\1\1", text)
            elif name == "java":
                text = regex.sub("[{}]+", r"'\g<0>'", text.replace("'", "''"))
            else:
                text = regex.sub(_DIRECTIVES[name], "", text)
        return text
