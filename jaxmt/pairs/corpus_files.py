"""A corpus in any number of files and folders, read as one stream of lines for each side."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from jaxmt.catalogs.inline_codes import Codes, codes_of
from jaxmt.catalogs.units import Block
from jaxmt.errors import InputError
from jaxmt.pairs.headings import Columns
from jaxmt.pairs.joined_pairs import JoinedFile
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext, read_sides
from jaxmt.text.corpus import GrowingCorpus
from jaxmt.text.files.folders import files_in, paired_files
from jaxmt.text.files.languages import Languages, first_named, language_of_file
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, read_blocks

log = logging.getLogger(__name__)

Sink = Callable[[list[str]], object]

# Hosts have to fill the two sides in the same turns, however their input arrives.
_LINES_A_TURN = 1 << 13


@dataclass(eq=False)
class CorpusFiles:
    """Files of `pairs`, or else `sources` and `targets` that go line by line. Any of them may be a folder.

    The `languages` choose among those of a file of pairs. Once the first lines are read, they include what
    the files say. `names` has the user's names of downloads, and `usual` the languages of a model.
    """

    sources: Sequence[PathLike] = ()
    targets: Sequence[PathLike] = ()
    pairs: Sequence[PathLike] = ()
    languages: Languages = (None, None)
    columns: Columns | None = None
    skips_broken: bool = False
    names: Mapping[PathLike, str] = field(default_factory=dict)
    usual: Languages = (None, None)

    def __post_init__(self) -> None:
        if len(self.sources) != len(self.targets):
            raise InputError(
                f"{len(self.sources)} source(s) have {len(self.targets)} target(s). Give one for each."
            )
        if self.columns and not self.pairs:
            raise InputError("--columns chooses among those of a file of pairs. Leave it out for two files.")
        if [*self.sources, *self.pairs].count(STANDARD_STREAM) > 1:
            raise InputError("Standard input can be read only once. Give files for the others.")

    @cached_property
    def parts(self) -> list[tuple[PathLike, ...]]:
        """Each file of pairs, or each source file with its target file, in the order of reading."""
        parts: list[tuple[PathLike, ...]] = []
        for path in self.pairs:
            parts += [(file,) for file in files_in(path)] if os.path.isdir(path) else [(path,)]
        for sides in zip(self.sources, self.targets, strict=True):
            if not any(map(os.path.isdir, sides)):
                parts.append(sides)
                continue
            pairs, alone = paired_files(*sides)
            if alone:
                raise InputError(f"{alone[0]} has no partner in the other folder. Add one, or move it away.")
            parts += pairs
        return parts

    @property
    def paths(self) -> list[PathLike]:
        return [path for part in self.parts for path in part]

    @property
    def places(self) -> list[PathLike]:
        """The files, and the folders that they were found in."""
        return [*self.paths, *self.sources, *self.targets, *self.pairs]

    @property
    def side_names(self) -> list[str]:
        """What messages call the two sides."""
        if self.pairs:
            return [f"The {side} side of {self._name(self.pairs[0])}" for side in ("source", "target")]
        return [self._name(self.sources[0]), self._name(self.targets[0])]

    def _name(self, path: PathLike) -> str:
        return self.names.get(path) or display_name(path)

    def blocks(self, keeps_tags: bool) -> Iterator[Block]:
        """The lines of the files of pairs, as they arrive. A later file is read in the first's direction."""
        for (path,) in self.parts:
            file = JoinedFile(
                path,
                self.languages,
                self._name(path),
                keeps_tags,
                self.columns,
                self.skips_broken,
                self.usual,
            )
            for block in file:
                self.languages = file.languages
                yield block

    def feed(
        self, sinks: Sequence[Sink], keeps_tags: bool, compose: bool = True, codes: Codes | None = None
    ) -> None:
        """Hand each side's lines to its sink, in blocks. `codes` takes the inline codes of TMX and XLIFF."""
        if self.pairs:
            lines = 0
            for block in self.blocks(keeps_tags):
                if codes is not None:
                    codes |= codes_of(zip(*block, strict=True), lines)
                lines += len(block[0])
                for start in range(0, len(block[0]), _LINES_A_TURN):
                    for sink, own in zip(sinks, block, strict=True):
                        sink(own[start : start + _LINES_A_TURN])
            return

        def read(sink: Sink, path: PathLike) -> range:
            lines = 0
            for block in read_blocks(path, compose, self.skips_broken):
                if not lines and _look_like_pairs(block):
                    log.warning(
                        f"The lines of {self._name(path)} look like pairs, and are read as one side. Give "
                        "each file of pairs with --corpus, or to `align` with -i."
                    )
                sink(block)
                lines += len(block)
            return range(lines)

        for part in self.parts:
            source, target = map(language_of_file, map(self._name, part))
            if part != self.parts[0] and source != target and (target, source) == self.languages:
                log.warning(
                    f"By its name, {self._name(part[0])} is in the target's language. Check the order."
                )
            self.languages = first_named(self.languages, (source, target))
            read_sides([partial(read, sink) for sink in sinks], *part)

    def bitext(self, keeps_tags: bool, codes: Codes | None = None) -> Bitext:
        """The whole corpus in memory, cut at spaces only."""
        sides = GrowingCorpus(), GrowingCorpus()
        self.feed([side.append for side in sides], keeps_tags, codes=codes)
        return Bitext(*(side.finished() for side in sides))


def _look_like_pairs(lines: list[str]) -> bool:
    return len(lines) > 2 and all(line.count("\t") == 1 or " ||| " in line for line in lines[:_LINES_A_TURN])
