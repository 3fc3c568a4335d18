"""Characters that are written in several shapes."""

# Each character stands for one, so that a place in the plain text is a place in the written text.
_PLAIN = str.maketrans("“”„‟«»‘’‚‛‹›ʼ‐‑", "\"\"\"\"\"\"'''''''--")
_PLAIN |= {ord(letter) + 0xFEE0: ord(letter) for letter in map(chr, range(128)) if letter.isalnum()}


def plain(token: str) -> str:
    """With one kind of quotation mark, apostrophe and hyphen, and no full-width letters or digits."""
    return token if token.isascii() else token.translate(_PLAIN)
