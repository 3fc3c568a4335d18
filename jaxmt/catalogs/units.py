"""From translation units, which name their languages, to pairs in the two languages that are wanted."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.files.languages import Languages, closest_tag, language_code, plain_tag, serves

log = logging.getLogger(__name__)

Block = tuple[list[str], list[str]]


class Unit(NamedTuple):
    """One text in several languages, by their tags. `source` is the one that it says is the original."""

    line: int
    texts: dict[str, str]
    source: str = ""


class Tally:
    """Counts what a file has of one kind, for one warning at its end."""

    def __init__(self) -> None:
        self.count = self.first_line = 0

    def add(self, line: int) -> None:
        self.count, self.first_line = self.count + 1, self.first_line or line

    def warn(self, name: str, total: int, what: str, place: str = "line") -> None:
        if self.count:
            log.warning(
                f"{name}: {self.count:,} of {total:,} {what}. The first is at {place} {self.first_line}."
            )


class _Chosen(NamedTuple):
    line: int
    tags: list[str | None]
    texts: list[str]


class UnitReader:
    """Pair N is unit N, and a side that it lacks is empty.

    Languages that are not given are those of the first units: the source that they name, and the other one.
    """

    def __init__(self, name: str, languages: Languages, place: str = "line") -> None:
        self._name, self._given, self._tags, self._place = name, languages, list(languages), place
        self._seen: dict[str, None] = {}
        self._rivals: set[tuple[str, str]] = set()
        self._tag_sets: dict[tuple[str, ...], tuple[list[str | None], bool]] = {}
        self._units = self._whole_units = 0
        self._is_guessed = self._is_source_named = False
        self._partial, self._reversed = Tally(), Tally()

    @property
    def languages(self) -> Languages:
        return self._tags[0], self._tags[1]

    def blocks(self, blocks: Iterable[Iterable[Unit]]) -> Iterator[Block]:
        waiting: list[_Chosen] = []
        is_in_doubt = False
        for units in blocks:
            for unit in units:
                tags, has_other_region = self._choose(unit)
                waiting.append(_Chosen(unit.line, tags, [unit.texts[tag] if tag else "" for tag in tags]))
                # Only the whole file shows whether it tells pt-PT from pt-BR.
                is_in_doubt |= has_other_region
            if waiting and not is_in_doubt:
                yield self._block(waiting)
                waiting = []
        if waiting:
            yield self._block(waiting)
        if self._seen and not self._whole_units:
            wanted = " and ".join(tag or "another language" for tag in self._tags)
            raise InputError(f"{self._name}: no unit has both {wanted}. {_choice(self._seen)}")
        if not self._units:
            log.warning(f"{self._name} has no translation units.")
        self._partial.warn(self._name, self._units, "units lack a side, which is left empty", self._place)
        source, target = self._tags
        if self._is_guessed:
            log.info(
                f"{self._name}: the pairs go from {source} to {target}, unless --source-lang says otherwise"
            )
        what = f"units name {target} as their source, and are read from {source} to {target} like the others"
        self._reversed.warn(self._name, self._units, what, self._place)

    def _block(self, units: list[_Chosen]) -> Block:
        for line, tags, texts in units:
            for side, (wanted, tag) in enumerate(zip(self._tags, tags, strict=True)):
                if self._rivals and tag and (plain_tag(wanted or ""), plain_tag(tag)) in self._rivals:
                    texts[side] = ""
            self._whole_units += None not in tags
            if not (texts[0].strip() and texts[1].strip()):
                self._partial.add(line)
        self._units += len(units)
        return [unit.texts[0] for unit in units], [unit.texts[1] for unit in units]

    def _choose(self, unit: Unit) -> tuple[list[str | None], bool]:
        """The unit's tags for the two sides, and whether one of them only stands in for another region's."""
        tags = self._tags
        if unit.source and not (tags[1] and closest_tag(tags[1], [unit.source], tags[0])):
            tags[0], self._is_source_named = tags[0] or unit.source, True
        elif unit.source and not any(self._given):
            self._reversed.add(unit.line)
        if (known := self._tag_sets.get(key := tuple(unit.texts))) is None:
            known = self._choose_among(list(key), unit.line)
            if None not in tags:
                self._tag_sets[key] = known
        return known

    def _choose_among(self, left: list[str], line: int) -> tuple[list[str | None], bool]:
        tags, chosen = self._tags, list[str | None]([None, None])
        self._seen |= dict.fromkeys(left)
        self._rivals |= {
            (a, b) for a, b in permutations(set(map(plain_tag, left)), 2) if "-" in a and serves(a, b)
        }
        for side in (0, 1):
            if (tag := tags[side]) and (found := closest_tag(tag, left, tags[1 - side])):
                chosen[side] = found
                left.remove(found)
                # Having met zh-TW, a wish for zh does not go on to zh-CN.
                if not serves(found, tag) or (
                    "-" not in plain_tag(tag) and language_code(tag) in ("zh", "sr")
                ):
                    tags[side] = found
        for side in (0, 1):
            if tags[side] is None and left:
                other = language_code(tags[1 - side] or "")
                tags[side] = chosen[side] = found = min(left, key=lambda tag: language_code(tag) == other)
                left.remove(found)
                self._is_guessed |= self._given == (None, None) and side == 0
        is_open = self._given[1] is None or (self._given[0] is None and not self._is_source_named)
        if is_open and any(not any(tag and serves(tag, more) for tag in tags) for more in left):
            problem = f"the file has more than two languages. {_choice(self._seen)}"
            raise InputError(f"{self._name}, {self._place} {line}: {problem}")
        sides = [(plain_tag(a), plain_tag(b)) for a, b in zip(tags, chosen, strict=True) if a and b]
        return chosen, any(a != b and "-" in a and "-" in b for a, b in sides)


class Entry(NamedTuple):
    """A text of a bilingual file. `target` is empty until it has a translation that can be relied on."""

    line: int
    languages: Languages
    source: str
    target: str


class EntryReader:
    """The pairs of a file for translators, which are its translated entries, in either direction."""

    def __init__(self, name: str, languages: Languages) -> None:
        self._name, self._given, self.languages = name, languages, languages
        self._directions: dict[Languages, int] = {}

    def blocks(self, blocks: Iterable[Iterable[Entry]]) -> Iterator[Block]:
        counts, unfinished = Counter[int](), Tally()
        for entries in blocks:
            pairs = []
            for entry in entries:
                if (step := self._directions.get(entry.languages)) is None:
                    step = self._directions[entry.languages] = self._direction(entry)
                counts[step] += 1
                if step and entry.source and entry.target:
                    pairs.append((entry.source, entry.target)[::step])
                elif step:
                    unfinished.add(entry.line)
            if pairs:
                yield [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        total = counts.total()
        if total and counts[0] == total:
            wanted = " and ".join(tag or "another language" for tag in self._given)
            raise InputError(f"{self._name}: no entry has both {wanted}. {self._choice()}")
        if counts[0]:
            log.info(f"{self._name}: {counts[0]:,} of {total:,} entries are in other languages")
        if not total:
            log.warning(f"{self._name} has no entries.")
        unfinished.warn(
            self._name, total, "entries are empty, untranslated or await review, and are left out"
        )

    def _choice(self, *more: Languages) -> str:
        return _choice({tag: None for tags in (*self._directions, *more) for tag in tags if tag})

    def _direction(self, entry: Entry) -> int:
        """1 to read such entries as they are, -1 to read them backwards, and 0 to leave them out."""

        def fit(wanted: Languages, step: int) -> int:
            sides = [(a, b) for a, b in zip(wanted, entry.languages[::step], strict=True) if a and b]
            if not all(serves(a, b) for a, b in sides):
                return -1
            return sum(1 + (plain_tag(a) == plain_tag(b)) for a, b in sides)

        step = max((1, -1), key=lambda step: fit(self.languages, step))
        if fit(self.languages, step) >= 0:
            own = entry.languages[::step]
            self.languages = self.languages[0] or own[0], self.languages[1] or own[1]
            return step
        if max(fit(self._given, 1), fit(self._given, -1)) >= 0:
            problem = f"the file has more than two languages. {self._choice(entry.languages)}"
            raise InputError.at(self._name, entry.line, problem)
        return 0


def _choice(tags: Iterable[str]) -> str:
    return f"Choose two of {', '.join(tags)} with --source-lang and --target-lang."
