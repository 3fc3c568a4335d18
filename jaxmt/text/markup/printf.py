"""The directives of printf and its like."""

_NUMBER = r"(?:\d++|\*(?:\d+\$)?)"
_ARGUMENT = r"(?:\d+\$|\([^\s()]+\)|<[A-Za-z_][A-Za-z0-9_]*+>|\[\d+\])"
_SIZE = r"(?:hh|ll|[hlLqjzt](?=[diouxXfeg]))"


def _conversion(flag: str) -> str:
    return rf"(?:{flag})*+{_NUMBER}?(?:\.{_NUMBER})?{_SIZE}?[A-Za-z@]"


_PLAIN = _conversion("[-+#0']")
# In any text, where `50%off` and `5 % of` are no directives.
DIRECTIVE = rf"(?!(?<=\d)%\p{{L}}{{2}})%{_ARGUMENT}?{_PLAIN}"
# In a text that is known to be a format string, and so may have the rarer flags and sizes.
DECLARED_DIRECTIVE = f"%{_ARGUMENT}?" + _conversion(
    r"[-+#' ,.\d]|\*(?:\d+\$)?|I(?=[\d.di])|[hlLqjzZtT](?=[A-Za-z])"
)
# A `%s` or a `{}`, which takes the next argument wherever it stands.
NEXT_ARGUMENT = rf"(?<!%)(?:%%)*+%(?!\d+\$){_PLAIN}|\{{(?:[:!][^{{}}]*)?\}}"
