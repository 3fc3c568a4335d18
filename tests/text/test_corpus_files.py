"""A corpus in many files, chosen columns, broken lines, and writing pairs."""

import json
from pathlib import Path

import pytest

from jaxmt import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pairs.headings import parse_columns
from jaxmt.pairs.pair_writers import Pair, pair_output
from jaxmt.pipeline.align.reading import TextReader
from jaxmt.pipeline.config import load_config
from jaxmt.pipeline.train.training_text import read_training_text
from jaxmt.runtime.resources import limited
from jaxmt.text.stored_text import StoredLines


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


def lines(bitext):
    return list(zip(bitext.source.lines(), bitext.target.lines(), strict=True))


def read(*arguments, **keywords):
    return lines(CorpusFiles(*arguments, **keywords).bitext(keeps_tags=True))


def test_folders_are_read_in_the_order_of_their_names():
    write({f"de/x/{n}.de": f"d{n}" for n in (10, 9)} | {f"en/x/{n}.en": f"e{n}" for n in (10, 9)})
    write({"de/.hidden": "x", "more.de": "d\n", "more.en": "e\n"})
    assert read(["de", "more.de"], ["en", "more.en"]) == [("d9", "e9"), ("d10", "e10"), ("d", "e")]
    write({"de/x/11.de": "d11"})
    with pytest.raises(InputError, match=r"11\.de has no partner"):
        read(["de"], ["en"])


def test_a_short_file_does_not_shift_the_next():
    write({"a1": "x\ny", "b1": "x", "a2": "x", "b2": "x\ny"})
    with pytest.raises(InputError, match="a1 has 2 lines but b1 has 1"):
        read(["a1", "a2"], ["b1", "b2"])
    with pytest.raises(InputError, match=r"2 source\(s\) have 1 target"):
        read(["a1", "a2"], ["b1"])


def test_later_files_of_pairs_are_read_in_the_firsts_direction():
    write({"all/1.csv": "de,en\nja,yes", "all/2.jsonl": '{"en": "no", "de": "nein"}', "all/3": "so ||| thus"})
    files = CorpusFiles(pairs=["all"])
    assert lines(files.bitext(True)) == [("ja", "yes"), ("nein", "no"), ("so", "thus")]
    assert files.languages == ("de", "en")


def test_a_config_takes_lists():
    write({"in/a.tsv": "1\tu\ta\tb\nbroken", "in/b.tsv": "2\tu\tc\td"})
    write(
        {
            "in/x.toml": 'tokenized = true\n[corpus]\npairs = ["a.tsv", "b.tsv"]\n'
            "columns = [4, 3]\nskip_broken = true"
        }
    )
    assert lines(read_training_text(load_config("in/x.toml")).bitext) == [("b", "a"), ("", ""), ("d", "c")]


def test_no_repeated_flag_of_a_corpus_is_dropped(cli):
    write({"a": "x ||| y"})
    for words in (
        "train --corpus lost --corpus a -o m",
        "train --source lost --target a --source a --target a -o m",
        "align -i lost -i a",
    ):
        assert "lost: no such file" in cli(*words.split()).err


@pytest.mark.parametrize(
    ("name", "text", "columns"),
    [
        ("a.tsv", "http://u\thttp://v\tja\tyes\t0.9", "3,4"),
        ("a.tsv", "url\tsource\ttarget\tthird\nu\tno\tyes\tja", "4,3"),
        ("a.csv", "id,Left,Right\n1,yes,ja", "right, left"),
        ("a", "one;two;three\nja;x;yes", "one,three"),
        ("a", "yes ||| 0.5 ||| ja", "3,1"),
        ("a.jsonl", '{"q": "yes", "n": 1, "a": "ja"}', "a,q"),
        ("a.jsonl", '{"translation": {"x": "yes", "y": "ja", "z": "oui"}}', "y,x"),
        ("a.jsonl", '["u", "ja", "yes"]', "2,3"),
    ],
)
def test_columns(name, text, columns):
    write({name: text})
    assert read(pairs=[name], columns=parse_columns(columns)) == [("ja", "yes")]
    with pytest.raises(InputError, match="line 1: there is no column 9"):
        read(pairs=[name], columns=("9", "1"))


@pytest.mark.parametrize("columns", ["1", "1,1", "0,1", "1,2,3", "a,"])
def test_bad_columns(columns):
    with pytest.raises(InputError, match="Give two columns"):
        parse_columns(columns)


@pytest.mark.parametrize(
    ("name", "good", "broken"),
    [
        ("a", b"a ||| b", [b"no bars", b"x ||| y ||| z", b"x ||| \xff", b"x\0 ||| y"]),
        ("a", b"a\tb", [b"no tab", b"x\ty\tz", b"\xc3\ty"]),
        ("a.csv", b'a,"b"', [b"one", b'x,"open', b'x,"y"z']),
        (
            "a.jsonl",
            b'{"source": "a", "target": "b"}',
            [b'{"source": "x', b"[1]", b'{"source": [], "target": "y"}'],
        ),
    ],
)
def test_broken_lines_stay_empty_in_their_places(caplog, name, good, broken):
    # The accents show that the file is UTF-8.
    good, pair = (
        good.replace(b'"a"' if b"{" in good else b"a", b'"\xc3\xa4"' if b"{" in good else b"\xc3\xa4"),
        ("ä", "b"),
    )
    for line in broken:
        write({name: b"\n".join([good, line, good, good, line])})
        caplog.clear()
        assert read(pairs=[name], skips_broken=True) == [pair, ("", ""), pair, pair, ("", "")]
        assert "Skipped 2 broken line(s)" in caplog.text and f"{name}, line 2" in caplog.text
        with pytest.raises(InputError, match="line 2"):
            read(pairs=[name])


def test_a_broken_first_line_does_not_hide_the_format_and_a_code_page_is_no_damage():
    write(
        {
            "a": "broken\na\tb\nc\td",
            "b": "été\nmère\ndéjà vu".encode("cp1252"),
            "c": b"\xc3\xa9\n\xff\n\xc3\xa0",
        }
    )
    assert read(pairs=["a"], skips_broken=True) == [("", ""), ("a", "b"), ("c", "d")]
    assert read(["c"], ["a"], skips_broken=True) == [("é", "broken"), ("", "a b"), ("à", "c d")]
    with pytest.raises(InputError, match="--encoding"):
        read(["b"], ["a"], skips_broken=True)


@pytest.mark.parametrize("confidence", [None, 0.875])
@pytest.mark.parametrize(
    "suffix", ["", ".tsv.gz", ".csv", ".jsonl", ".json", ".parquet", ".tmx", ".xlf", ".po"]
)
def test_written_pairs_are_read_back(suffix, confidence):
    pairs = [("1.", "2."), ('say "a, b" & <c>', "語 \\n é"), ("again", "x; y"), ("again", "z")]
    with pair_output([f"pairs{suffix}"], confidence is not None) as output:
        output((Pair(*pair, confidence) for pair in pairs), ("de", "pt-BR"))
    assert read(pairs=[f"pairs{suffix}"]) == pairs
    if suffix not in (".tsv.gz", ".parquet"):
        assert Path(f"pairs{suffix}").read_text("utf-8").count("0.875") == 4 * bool(confidence)
    if suffix == ".json":
        assert len(json.loads(Path("pairs.json").read_bytes())) == 4
    if suffix == ".parquet" and confidence:
        assert read(pairs=["pairs.parquet"], columns=("confidence", "target"))[0] == ("0.875", "2.")


def test_stored_lines_go_to_the_disk_and_come_back():
    expected = [f"é {n}\r" * (n % 3) for n in range(500)]
    with limited(max_memory=6400):
        stored = StoredLines()
    for start in range(0, 500, 99):
        stored.append(expected[start : start + 99])
    assert [stored[a:b] for a, b in [(0, 500), (98, 101), (7, 7), (490, 600)]] == [
        expected,
        expected[98:101],
        [],
        expected[490:],
    ]


def test_raw_text_is_the_same_in_any_blocks():
    texts = ["It's 5% of <b>l'eau</b>.", "See %s at www.x.org, Mr. O'Neil.", "", "No. 12. Mr."] * 600
    write(
        {
            "a.en": "\n".join(texts) + "\n",
            "first.en": "\n".join(texts[:1001]),
            "rest.en": "\n".join(texts[1001:]),
        }
    )
    whole, parts = (
        TextReader(is_raw=True, keeps_lines=True).files(CorpusFiles(names, names))
        for names in (["a.en"], ["first.en", "rest.en"])
    )
    expected = [" ".join(line.tokens).lower() for line in parts.written.placed(0, range(len(texts)))]
    assert (
        list(whole.shards.bitext(0).source.lines()) == list(parts.shards.bitext(0).target.lines()) == expected
    )
    assert expected[1] == "see %s at www.x.org , mr. o'neil ."
