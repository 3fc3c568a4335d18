"""Every parameter that Moses knows. Each is both a flag and a section of an ini, and may have a short name.

The command line reads this list, so it imports nothing heavy.
"""

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
BOOLEANS = dict.fromkeys(["1", "true", "yes", "y"], True) | dict.fromkeys(["0", "false", "no", "n"], False)


class Takes(Enum):
    """The words after a flag that are its values: what they look like, and how many there can be."""

    SWITCH = "(?i)" + "|".join(BOOLEANS), 1
    ONE = ".*", 1
    NUMBERS = NUMBER, None
    WEIGHTS = f"{NUMBER}|x|.*=.*", None
    MANY = ".*", None

    def count(self, words: list[str]) -> int:
        pattern, most = self.value
        fits = [bool(re.fullmatch(pattern, word)) and not is_flag(word) for word in words[:most]]
        return [*fits, False].index(False)


class Support(Enum):
    """A flag that is `MISSING` is refused. Whatever else has no effect gets a warning."""

    READ, NEEDLESS, MISSING = range(3)


class Parameter(NamedTuple):
    name: str
    takes: Takes
    support: Support
    advice: str

    def is_turned_off(self, values: Sequence[str]) -> bool:
        return self.takes is Takes.SWITCH and bool(values) and BOOLEANS.get(values[0].lower()) is False


def is_flag(word: str) -> bool:
    return bool(re.match(r"-[^\d.]", word))


def _listed(support: Support, advice: str = "", **by_values: str) -> dict[str, Parameter]:
    """By each of their spellings, which are given as `name/short`."""
    return {
        spelling: Parameter(spellings.split("/")[0], Takes[takes.upper()], support, advice)
        for takes, names in by_values.items()
        for spellings in names.split()
        for spelling in spellings.split("/")
    }


PARAMETERS = {
    **_listed(
        Support.READ,
        switch="""drop-unknown/du mark-unknown/mu minimum-bayes-risk/mbr show-weights report-segmentation/t
            print-id output-hypo-score print-alignment-info print-alignment-info-in-n-best
            include-segmentation-in-n-best labeled-n-best-list monotone-at-punctuation/mp""",
        one="""config/f input-file/i verbose/v search-algorithm inputtype xml-input/xi stack/s
            beam-threshold/b distortion-limit/dl max-phrase-length cube-pruning-pop-limit/cbp unknown-lhs
            non-terminals factor-delimiter/fd alignment-output-file sort-word-alignment start-translation-id
            feature-name-overwrite""",
        numbers="""max-chart-span decoding-graph-backoff/dpb input-factors output-factors ttable-limit
            lmodel-oov-feature weight-t/tm weight-l/lm weight-d/d weight-w/w weight-p weight-u/u
            weight-lr/lr""",
        weights="weight-overwrite",
        many="""feature feature-add feature-overwrite weight weight-add mapping n-best-list ttable-file
            lmodel-file distortion-file""",
    ),
    **_listed(
        Support.NEEDLESS,
        "jaxmt uses all the cores that it may run on.",
        one="threads/th",
    ),
    **_listed(
        Support.NEEDLESS,
        switch="""no-cache minphr-memory minlexr-memory use-persistent-cache report-all-factors
            report-all-factors-in-n-best""",
        one="clean-lm-cache persistent-cache-size description n-best-factor time-out segment-time-out",
        numbers="lmodel-dub",
    ),
    **_listed(
        Support.NEEDLESS,
        "The effort of the search is set by -s, or for a chart by --pop-limit.",
        switch="disable-discarding/dd cube-pruning-lazy-scoring/cbls cube-pruning-deterministic-search/cbds",
        one="""early-discarding-threshold/edt stack-diversity/sd cube-pruning-diversity/cbd rule-limit
            max-partial-trans-opt max-trans-opt-per-coverage translation-option-threshold/tot
            s2t-parsing-algorithm""",
    ),
    **_listed(Support.NEEDLESS, "-mbr chooses among the 100 best.", one="mbr-size mbr-scale"),
    **_listed(
        Support.MISSING,
        "-mbr chooses among the 100 best.",
        switch="lminimum-bayes-risk/lmbr consensus-decoding/con lattice-hypo-set",
        one="lmbr-p lmbr-r lmbr-map-weight lmbr-pruning-factor",
        numbers="lmbr-thetas",
    ),
    **_listed(
        Support.MISSING,
        "-mark-unknown puts UNK before an unknown word.",
        one="unknown-word-prefix unknown-word-suffix output-unknowns",
    ),
    **_listed(
        Support.MISSING,
        "-t, --tree and -n-best-list show how a sentence was translated.",
        switch="""report-segmentation-enriched/tt print-all-derivations n-best-trees unpruned-search-graph/usg
            include-lhs-in-search-graph/lhssg""",
        one="""translation-details/T tree-translation-details/Ttree translation-all-details/Tall
            output-search-graph/osg output-search-graph-extended/osgx output-search-graph-slf/slf
            output-search-graph-pb/pb""",
        many="output-word-graph/owg output-search-graph-hypergraph lattice-samples",
    ),
    **_listed(
        Support.MISSING,
        "jaxmt answers each line of a pipe as it comes, and has a Python API.",
        switch="server daemon serial",
        one="""server-port server-log server-maxconn server-maxconn-backlog server-keepalive-maxconn
            server-keepalive-timeout server-timeout session-timeout session-cache-size""",
    ),
    **_listed(Support.MISSING, "`jaxmt --version` prints the version.", switch="version"),
    **_listed(
        Support.MISSING,
        switch="""early-distortion-cost/edc phrase-drop-allowed/da mira
            always-create-direct-transopt print-passthrough print-passthrough-in-n-best recover-input-path/r
            default-non-term-for-empty-range-only""",
        one="""weight-file/wf placeholder-factor xml-brackets/xb source-label-overlap link-param-count
            context-string context-weights context-window spe-src spe-trg spe-aln text-type""",
        many="""alternate-weight-setting/aws references distortion input-scores generation-file dlm-model
            global-lexical-file/gl glm-feature slmodel-file slmodel-factor slmodel-beam phrase-pair-feature
            phrase-boundary-source-feature phrase-boundary-target-feature phrase-length-feature
            target-word-insertion-feature source-word-deletion-feature word-translation-feature
            weight-slm/slm weight-bl/bl weight-dlm/dlm weight-generation/g weight-i/I weight-lex/lex
            weight-glm/glm weight-wt/wt weight-pp/pp weight-pb weight-e/e""",
    ),
}
