"""`Projector`: projecting from Python."""

from collections.abc import Iterable, Sequence
from typing import Any

from jaxmt.errors import InputError
from jaxmt.pipeline.align.aligner import Aligner, EncoderChoice, engine_of
from jaxmt.pipeline.align.written_pairs import chosen_tokenizer, written_lines
from jaxmt.pipeline.project.linking import Linker
from jaxmt.pipeline.project.projecting import Confidences, projected_labels, projected_spans, projected_tags
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.text.arguments import given_texts
from jaxmt.text.corpus import split_tokens
from jaxmt.text.files.languages import first_named
from jaxmt.text.files.reader import require_equal_lengths
from jaxmt.text.files.span_records import edges_of, moved

Tokens = Iterable[str | Sequence[str]]


class Projector:
    """Carries tags, spans and labels from sentences to their translations.

    Without a trained `aligner`, each call learns from the pairs that it is given, so give all at once.
    `encoder` and `encoder_pairs` are those of `Aligner`, and take the place of the aligner's own.
    """

    def __init__(
        self,
        aligner: Aligner | None = None,
        *,
        source_lang: str | None = None,
        target_lang: str | None = None,
        encoder: EncoderChoice = None,
        encoder_pairs: int | None = None,
    ) -> None:
        if not isinstance(aligner, Aligner | None):
            raise InputError(
                "`aligner` is no Aligner. Give Aligner.load(folder), or one that you have trained."
            )
        self._aligner, self._languages = aligner, (source_lang, target_lang)
        self._encoding = {"encoder": encoder, "encoder_pairs": encoder_pairs}

    def tags(self, sources: Iterable[str], targets: Iterable[str]) -> list[str]:
        """Each translation with the inline tags of its source, and nothing else changed."""
        sides = written_lines(sources, "sources"), written_lines(targets, "targets")
        return projected_tags(self._linker(*sides), *sides, "`targets`")

    def spans(
        self,
        sources: Iterable[str],
        targets: Iterable[str],
        spans: Iterable[Iterable[Any]],
        *,
        confidence: bool = False,
    ) -> list[list[Any]]:
        """Each source's spans in its translation. One that has no counterpart is left out.

        A span is `(start, end, label)`, or a dictionary with `start` and `end`, and counts characters.
        On request it gets its `confidence`, under that key or as its last item.
        """
        sides = written_lines(sources, "sources"), written_lines(targets, "targets")
        given = _rows(spans, "spans", len(sides[0]))
        edges = []
        for number, (own, text) in enumerate(zip(given, sides[0], strict=True), 1):
            try:
                edges.append([edges_of(span, text) for span in own])
            except ValueError as error:
                raise InputError(f"In sentence {number}, {error}") from None
        noted: Confidences = {} if confidence else None
        found = projected_spans(self._linker(*sides), *sides, edges, noted)
        return [
            [
                moved(span, place, text, noted[row][n].confidence if noted else None)
                for n, (span, place) in enumerate(zip(own, places, strict=True))
                if place
            ]
            for row, (own, places, text) in enumerate(zip(given, found, sides[1], strict=True))
        ]

    def labels(self, sources: Tokens, targets: Tokens, labels: Iterable[Iterable[str]]) -> list[list[str]]:
        """A label for each token of each translation. A sentence is a list of tokens, or a tokenized line.

        Chunks such as `B-PER I-PER` stay chunks. A word that no other label fits gets `_`.
        """
        sides = [
            list(given_texts(*named, tokens=True)) for named in ((sources, "sources"), (targets, "targets"))
        ]
        tokens = [list(map(split_tokens, side)) for side in sides]
        given = _rows(labels, "labels", len(sides[0]))
        for number, (own, words) in enumerate(zip(given, tokens[0], strict=True), 1):
            if len(own) != len(words) or not all(isinstance(label, str) and label for label in own):
                raise InputError(
                    f"Sentence {number} has {len(words)} tokens. Give as many labels, each a string."
                )
        return projected_labels(self._linker(*sides), tokens[0], tokens[1], [given])[0]

    def _linker(self, *sides: list[str]) -> Linker:
        refuse_forked_jax()
        names = "`sources`", "`targets`"
        require_equal_lengths(*zip(names, map(len, sides), strict=True))
        engine = engine_of(self._aligner) if self._aligner else None
        tags = first_named(self._languages, engine.languages if engine else self._languages)
        tokenizers = map(chosen_tokenizer, tags, engine.syntaxes if engine else (None, None), sides, names)
        return Linker(engine, list(tokenizers), self._encoding)


def _rows(values: Any, name: str, count: int) -> list[list[Any]]:
    rows: list[Any] = list(values) if isinstance(values, Iterable) else [None]
    if not all(isinstance(row, Iterable) and not isinstance(row, str | dict) for row in rows):
        raise InputError(f"`{name}` is not a list of lists. Give a list of {name} for each sentence.")
    require_equal_lengths(("`sources`", count), (f"`{name}`", len(rows)))
    return [list(row) for row in rows]
