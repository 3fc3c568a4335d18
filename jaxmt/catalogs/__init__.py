"""Translators' files: PO, XLIFF, TMX and TBX, and filling in the first two."""
