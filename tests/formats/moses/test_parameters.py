"""Each of Moses's parameters has its effect or is named, as a flag and as a section."""

import shlex

import pytest
import typer

from jaxmt import InputError
from jaxmt.cli.common.moses_flags import PASSED_FLAG, with_plain_flags
from jaxmt.cli.main import app
from jaxmt.formats.moses.config.ini import ini_of, read_ini
from jaxmt.formats.moses.config.parameters import PARAMETERS, Takes
from jaxmt.formats.moses.config.sections import Sections
from jaxmt.formats.moses.run_sections import read_run
from jaxmt.pipeline.moses.flags import with_moses_flags
from jaxmt.pipeline.moses.models import load_moses

FEATURES = """[feature]
Distortion
PhraseDictionaryMemory name=T num-features=1 path=table
KENLM name=L path=lm order=1
[weight]
T= 1
L= 1
"""
TWO = "[mapping]\n0 T 0\n1 T 1\n" + FEATURES.replace(
    "Distortion", "PhraseDictionaryMemory num-features=1 path=lm"
)
CHART = f"[search-algorithm]\n3\n{TWO}"
OLD = "[ttable-file]\n0 0 0 1 table\n[weight-t]\n1\n[lmodel-file]\n8 0 2 lm\n[weight-l]\n1\n"
OLD_REORDERING = f"{OLD}[distortion-file]\n0-0 monotonicity-fe 2 table\n[weight-d]\n1\n[weight-lr]\n1\n1\n"

# What changes a model or a run: an ini, and the values to give it.
WORKING = {
    **dict.fromkeys(
        """drop-unknown mark-unknown minimum-bayes-risk show-weights report-segmentation print-id
        output-hypo-score print-alignment-info print-alignment-info-in-n-best include-segmentation-in-n-best
        stack beam-threshold distortion-limit max-phrase-length ttable-limit input-file alignment-output-file
        sort-word-alignment start-translation-id factor-delimiter""".split(),  # noqa: SIM905
        (FEATURES, "1"),
    ),
    "labeled-n-best-list": (FEATURES, "false"),
    "xml-input": (FEATURES, "exclusive"),
    "monotone-at-punctuation": (FEATURES, "yes"),
    "verbose": (FEATURES, "0"),
    "input-factors": (FEATURES, "0 1"),
    "n-best-list": (FEATURES, "lists 5"),
    "feature": (FEATURES, "WordPenalty"),
    "feature-add": (FEATURES, "WordPenalty"),
    "feature-overwrite": (FEATURES, "'T table-limit=3'"),
    "feature-name-overwrite": (FEATURES, "'KENLM SRILM'"),
    "weight": (FEATURES, "'T= 2'"),
    "weight-add": (FEATURES, "'Distortion0= 2'"),
    "weight-overwrite": (FEATURES, "'L= 2'"),
    "search-algorithm": (TWO, "3"),
    "mapping": (TWO.partition("1 T 1\n")[2], "'0 T 0' '1 T 1'"),
    "decoding-graph-backoff": (TWO, "0 1"),
    "cube-pruning-pop-limit": (CHART, "100"),
    "max-chart-span": (CHART, "5"),
    "unknown-lhs": (CHART, "table"),
    "ttable-file": (OLD, "'0 0 0 1 lm'"),
    "lmodel-file": (OLD, "'0 0 2 lm'"),
    "distortion-file": (OLD_REORDERING, "'0-0 monotonicity-f 2 lm'"),
    "weight-lr": (OLD_REORDERING, "2 3"),
    **dict.fromkeys(["weight-t", "weight-l", "weight-d", "weight-w", "weight-p", "weight-u"], (OLD, "2")),
    "lmodel-oov-feature": (OLD + "1\n", "1"),
}
# These are right with one value, and refuse others in their own words.
REFUSED = {
    "inputtype": (FEATURES, "2", "input type 2"),
    "output-factors": (FEATURES, "1", "factors"),
    "non-terminals": (CHART, "Y", "non-terminals"),
}
NAMES = sorted({parameter.name for parameter in PARAMETERS.values()})


def outcome(*words):
    """What `jaxmt decode` makes of the file `ini` and some flags: the model, the run, and its own flags."""
    plain = list(with_plain_flags(words))
    passed = [word.partition("=")[2] for word in plain if word.startswith(PASSED_FLAG)]
    sections = Sections.read("ini")
    sections.override(map(shlex.split, passed))
    run = read_run(sections)
    return ini_of(sections), run, [word for word in plain if not word.startswith(PASSED_FLAG)]


def outcome_or_refusal(*words):
    try:
        return outcome(*words)
    except InputError as error:
        return str(error)


def test_the_list_is_as_long_as_that_of_moses():
    """Three more are from its earlier versions."""
    assert len(NAMES) == 166 + 3


def test_every_flag_works_or_is_named(files, caplog):
    for spelling, (name, takes, _, _) in PARAMETERS.items():
        text, values = {**WORKING, **REFUSED}.get(name, (FEATURES, "" if takes is Takes.SWITCH else "1"))[:2]
        files(ini=text)
        before = outcome_or_refusal()
        for flag in f"-{spelling}", f"--{spelling}":
            caplog.clear()
            after = outcome_or_refusal(flag, *shlex.split(values))
            if name in WORKING or name == "config":
                assert not isinstance(after, str) and after != before, (flag, after)
                assert "no effect" not in caplog.text, flag
            else:
                assert flag in (after if isinstance(after, str) else caplog.text)


def test_every_section_works_or_is_named(files, caplog):
    for name in NAMES:
        text, values, *refusal = {**WORKING, **REFUSED}.get(name, (FEATURES, "1"))
        files(ini=text)
        before, lines = outcome_or_refusal(), shlex.split(values)
        old = text.split("\n")
        if (heading := f"[{name}]") in old and name not in ("feature", "weight"):
            first = old.index(heading) + 1
            old[first : first + len(lines)], lines = lines, []
        files(ini=[*old, *([heading, *lines] if lines else [])])
        caplog.clear()
        after = outcome_or_refusal()
        if name in WORKING:
            assert not isinstance(after, str) and after != before, (name, after)
            assert "no effect" not in caplog.text, name
        elif name == "generation-file" or refusal:
            assert isinstance(after, str) and "ini, line" in after and "".join(refusal) in after
        else:
            assert after == before and heading in caplog.text


def test_the_commands_own_flags_reach_it():
    command = typer.main.get_command(app).commands["decode"]
    for option in command.params:
        for flag in [*option.opts, *option.secondary_opts] if option.param_type_name == "option" else []:
            words = [flag, *["1"] * (0 if option.is_flag else option.nargs), "DIR"]
            plain = list(with_plain_flags(words))
            assert plain == words or plain == [f"{PASSED_FLAG}={' '.join(words[:-1])}", "DIR"]


@pytest.mark.parametrize("word", ["-s50", "-b0.01", "-w-1", "-fmoses.ini", "-oout/x", "-i-", "-read=x"])
def test_a_letter_may_have_its_value_stuck_to_it(word):
    assert list(with_plain_flags([word])) == [word]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-drop-unknwn", "has a flag -drop-unknwn. Did you mean -drop-unknown?"),
        ("-output-everything", "has a flag -output-everything."),
        ("-stacks 5", "has a flag -stacks. Did you mean -stack?"),
        ("-osg graph", "-osg, a flag of Moses, is not supported."),
        ("-threads", "-threads needs a value."),
        ("-s many", "-s: expected numbers, found 'many'"),
        ("-b 2", "-b: `beam_threshold` cannot be 2"),
        ("-weight-overwrite M=1", "-weight-overwrite: the model has no feature M."),
        ("-weight-overwrite L= 1 2", "-weight-overwrite: L needs 1 weight(s), but has 2."),
        ("-xml-input constraint", "-xml-input: xml-input constraint is not supported"),
        ("-search-algorithm 7", "search algorithm 7 is not supported"),
        ("-o x -alignment-output-file x", "x is named for two"),
    ],
)
def test_a_wrong_flag_gets_one_line(cli, files, flags, message):
    files(ini=FEATURES + "Distortion0= 1")
    status, _, err = cli("decode", "-f", "ini", *flags.split())
    assert status == 2 and message in err and err.count("\n") == 1


def test_values_and_defaults_are_read_as_moses_reads_them(files, caplog):
    def search(sections, text=FEATURES):
        files(ini=sections + "\n" + text)
        caplog.clear()
        return read_ini("ini").search

    for value in "yes", "Y", "TRUE", "1":
        assert search(f"[mark-unknown]\n{value}")["unknown_words"] == "mark"
    for value in "no", "N", "False", "0", "":
        assert "unknown_words" not in search(f"[mark-unknown]\n{value}")
    assert "[mark-unknown] has no value, so it is off" in caplog.text
    assert search("[distortion-limit] any words\n3#a comment\n4")["distortion_limit"] == 3
    assert search("[distortion-limit]\n-7")["distortion_limit"] == search("[dl]\n3")["distortion_limit"] == -1
    assert "Write [distortion-limit]" in caplog.text
    assert search("", CHART)["max_span"] == 20
    assert search("[max-chart-span]\n0\n15", CHART)["max_span"] == 1000 and "of the glue" in caplog.text
    assert "stack_size" not in search("[stack]\n5", CHART) and "[stack] has no effect" in caplog.text
    search("[early-distortion-cost]\nno\n[v]\n0\n[stakc]\n5")
    assert "early" not in caplog.text and "Is it [stack]?" in caplog.text


def test_weights_and_names_are_read_as_moses_reads_them(files, caplog):
    more = "[feature]\nKENLM path=lm dub=9\n[weight-add]\nL= 5\nKENLM0= 6\n[weight]\nT= 2\n"
    files(ini=FEATURES.replace("num-features=1", "num-features=2") + more.replace("T= 2", "T= 2 3"))
    ini = outcome("-weight-overwrite", "T=", "x", "-4")[0]
    assert {ini.labels[name]: weights for name, weights in ini.weights.items()} == {
        "T": [2, -4],
        "Distortion0": [1],
        "L": [1],
        "KENLM0": [6],
    }
    assert "Distortion0 has no weights, so each is 1" in caplog.text
    assert "`dub=` of KENLM0 is not supported and has no effect" in caplog.text


def test_flags_apply_to_a_model_that_has_no_ini(files, caplog):
    files(ini=FEATURES)
    system = load_moses("ini")

    def with_flags(*flags):
        sections = Sections()
        sections.override(map(shlex.split, flags))
        return with_moses_flags(system, sections)

    changed = with_flags("-du", "-s 9", "-ttable-limit 3", "-weight-overwrite 'LM0= 4'", "-cbp 50")
    changes = {"unknown_words": "keep-numbers", "stack_size": 9, "options_per_phrase": 3}
    assert changed.search == system.search.model_copy(update=changes)
    assert changed.weights == system.weights | {"LM0": [4]}
    assert "-cbp has no effect here" in caplog.text
    with pytest.raises(InputError, match="search algorithm 3 is for another kind of model"):
        with_flags("-search-algorithm 3")
