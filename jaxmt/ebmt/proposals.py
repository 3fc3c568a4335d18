"""From input sentences to example-based candidates."""

from dataclasses import dataclass, replace

from jaxmt.ebmt.adaptation import Near, Repairs, prefix_draft
from jaxmt.ebmt.dictionary import LinkLexicon
from jaxmt.ebmt.drafts import Candidate, Draft, Example, fill
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.index import ExampleIndex
from jaxmt.ebmt.memory.journal import Journal
from jaxmt.ebmt.memory.nearest.search import Request, Scope
from jaxmt.ebmt.scoring import ModelScorer
from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.ebmt.templates import template_of
from jaxmt.text.bitext import Bitext
from jaxmt.text.links import Links

_EDIT = Cost.named("edit")
_EXAMPLES = 5
# Not every example that differs in one part gives a template.
_TEMPLATE_TRIES = 20
_LEAST_PREFIX_WORDS = 3

Inputs = dict[int, list[str]]


class LinkedMemory:
    """A model's training pairs with their links, and the pairs that were added to it."""

    def __init__(
        self,
        bitext: Bitext,
        links: Links,
        journal: Journal | None = None,
        classes: dict[str, str] | None = None,
    ) -> None:
        self.index, self.lexicon = ExampleIndex(bitext, classes, journal), LinkLexicon(bitext, links)
        self._links = links.by_line()

    def example(self, line: int, percent: float) -> Example:
        source, target = self.index.source.words(line - 1), self.index.target.words(line - 1)
        if line <= len(self._links):
            links = [(i, j) for i, j in self._links[line - 1].tolist()]
        else:
            links = self.lexicon.guess_links(source, target)
        return Example(line, percent, source, target, links)


@dataclass(frozen=True, eq=False)
class Proposer:
    """Builds candidates from examples. With `prefers` they outrank the decoder's, as in the papers."""

    memory: LinkedMemory
    settings: ExampleSettings
    repairs: Repairs
    prefers: bool = False

    def propose(self, sentences: list[list[str]], scorer: ModelScorer) -> list[Candidate]:
        """Candidates, by sentence. An exact match gets only its most frequent stored translations."""
        exact, inputs = [], {}
        for sentence, lines in enumerate(self.memory.index.usual_lines(sentences)):
            words = sentences[sentence]
            for line in lines if words else ():
                kept = {i: i for i in range(len(words))}
                exact.append(Draft(sentence, "exact", self.memory.example(line, 100.0), kept, []))
            if words and not lines:
                inputs[sentence] = words
        drafts = (self._adapted if self.settings.method == "adapt" else self._templates)(inputs, scorer)
        ordered = sorted([*exact, *drafts], key=lambda draft: draft.sentence)
        return [found for beam in fill(ordered, scorer.fluency) for found in beam if found.words()]

    def _adapted(self, inputs: Inputs, scorer: ModelScorer) -> list[Draft]:
        threshold, cost = Threshold(min_match=self.settings.min_match), Cost.named(self.settings.cost)
        near = self._retrieve(inputs, _EXAMPLES, threshold, Scope.WHOLE, cost)
        drafts = self.repairs.drafts(inputs, near, scorer)
        adapted = {draft.sentence for draft in drafts}
        others = {sentence: words for sentence, words in inputs.items() if sentence not in adapted}
        begun = [
            (sentence, match, example)
            for sentence, match, example in self._retrieve(others, 1, Threshold(0), Scope.BEGINNING)
            if match.query_length >= _LEAST_PREFIX_WORDS and example.targets_of(range(match.query_length))
        ]
        rests = scorer.translate_parts(
            [(inputs[s], range(m.query_length, len(inputs[s]))) for s, m, _ in begun]
        )
        for (sentence, match, example), rest in zip(begun, rests, strict=True):
            words = inputs[sentence]
            percent = 100 * match.query_length / max(len(words), len(example.source))
            drafts.append(prefix_draft(sentence, words, match, replace(example, percent=percent), rest))
        return drafts

    def _templates(self, inputs: Inputs, scorer: ModelScorer) -> list[Draft]:
        near = self._retrieve(inputs, _TEMPLATE_TRIES, Threshold(self.settings.max_part), Scope.ONE_PART)
        found, counts = [], dict.fromkeys(inputs, 0)
        for sentence, _, example in near:
            if counts[sentence] < _EXAMPLES and (template := template_of(inputs[sentence], example)):
                found.append((sentence, template))
                counts[sentence] += 1
        parts = scorer.translate_parts([(inputs[sentence], template.new) for sentence, template in found])
        return [
            template.draft(sentence, part) for (sentence, template), part in zip(found, parts, strict=True)
        ]

    def _retrieve(
        self, inputs: Inputs, count: int, threshold: Threshold, scope: Scope, cost: Cost = _EDIT
    ) -> list[Near]:
        """The nearest examples that have word links, without which none can be adapted."""
        lists = self.memory.index.matches(list(inputs.values()), Request(count, cost, threshold, scope))
        return [
            (sentence, match, example)
            for sentence, matches in zip(inputs, lists, strict=True)
            for match in matches
            if (example := self.memory.example(match.line, match.percent)).links
        ]
