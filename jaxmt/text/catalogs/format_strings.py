"""The directives of a PO message that a flag such as `c-format` declares, which `msgfmt` then checks."""

import re
from collections.abc import Iterable

from jaxmt.text.catalogs.catalogs import Code, Message

_NUMBER = r"(?:\d+|\*(?:\d+\$)?)?"
_FLAGS = rf"[-+ #0']*{_NUMBER}(?:\.{_NUMBER})?"
_C = rf"%(?:\d+\$)?I?{_FLAGS}(?:<PRI\w+>|(?:hh|ll|[hlLqjzZt](?=[A-Za-z]))?[A-Za-z@%])"
_BRACES = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
# A lone `%` or brace counts too, so that none is left in the text.
_PRINTF_LIKE = {
    **dict.fromkeys(["c", "c++-printf", "objc", "awk", "lua", "tcl", "javascript", "perl", "d"], _C),
    "python": rf"%(?:\([^)]*\))?{_FLAGS}[hlL]?[A-Za-z%]",
    "php": r"%(?:\d+\$)?(?:[-+ 0]|'.)*\d*(?:\.\d+)?l?[A-Za-z%]",
    "java-printf": r"%(?:\d+\$|<)?[-+ #0,(]*\d*(?:\.\d+)?[tT]?[A-Za-z%]",
    "ruby": rf"%{_FLAGS}(?:\{{\w+\}}|(?:<\w+>|\d+\$)?{_FLAGS}[A-Za-z%])",
    "go": rf"%(?:\[\d+\])?{_FLAGS}(?:\[\d+\])?[A-Za-z%]",
    "boost": rf"%\d+%|%\|[^|]*\||{_C}",
    "object-pascal": rf"%(?:\d*:|\*:)?{_FLAGS}[A-Za-z%]",
    **dict.fromkeys(["gcc-internal", "gfc-internal"], r"%(?:\d+\$)?[q+#lw]*(?:\.\*|\.\d+)?[A-Za-z%<>']"),
    **dict.fromkeys(["elisp", "librep"], rf"%(?:\d+\$)?{_FLAGS}[A-Za-z%]"),
}
_DOUBLING_BRACES = ("python-brace", "csharp", "c++", "rust")
_DIRECTIVES = {
    **{name: f"{pattern}|%" for name, pattern in _PRINTF_LIKE.items()},
    **dict.fromkeys(_DOUBLING_BRACES, rf"\{{\{{|\}}\}}|{_BRACES}|[{{}}]"),
    **dict.fromkeys(["qt", "kde", "kde-kuit", "smalltalk", "ycp"], r"%L?\d+"),
    **dict.fromkeys(["lisp", "scheme"], r"~(?:[-+\d,vV#:@]|'.)*(?s:.)"),
    "java": rf"{_BRACES}|[{{}}]|(?<!')'(?!')",
    "perl-brace": r"\{\w+\}",
    "qt-plural": r"%L?n",
    "sh": r"\$(?:\{\w+\}|[A-Za-z_][A-Za-z0-9_]*)",
}
# These name or number their argument.
_MOVABLE = re.compile(r"%(?:\d+[$%:]|L?\d+$|[({\[]|<(?!PRI)\w)|\{[^{}:!]|\$")


class FormatString:
    def __init__(self, flags: Iterable[str]) -> None:
        names = (flag.removeprefix("possible-").removesuffix("-format") for flag in flags)
        self._names = [name for name in names if name in _DIRECTIVES]
        self._directive = re.compile(
            "({})".format("|".join(map(_DIRECTIVES.__getitem__, self._names)) or "(?!)")
        )

    def directives(self, text: str) -> list[str]:
        return self._directive.findall(text)

    def message(self, text: str) -> Message:
        """`%%` stays in the text, where a model knows it."""
        return [
            Code(part, is_word=True, is_ordered=not _MOVABLE.match(part))
            if number % 2 and part != "%%"
            else (part.replace("''", "'") if "java" in self._names else part)
            for number, part in enumerate(self._directive.split(text))
            if part
        ]

    def text(self, message: Message) -> str:
        return "".join(self._literal(part) if isinstance(part, str) else part.written for part in message)

    def _literal(self, text: str) -> str:
        """What a translation has of its own must not turn into a directive."""
        for name in self._names:
            if name in _PRINTF_LIKE:
                text = re.sub("%%?", "%%", text)
            elif name in _DOUBLING_BRACES:
                text = re.sub(r"([{}])\1*", r"\1\1", text)
            elif name == "java":
                text = re.sub("[{}]+", r"'\g<0>'", text.replace("'", "''"))
            else:
                text = re.sub(_DIRECTIVES[name], "", text)
        return text
