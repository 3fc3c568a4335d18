import functools
import hashlib
import http.server
import threading
from pathlib import Path

import pytest

from jaxmt.errors import InputError
from jaxmt.pipeline.config import load_config
from jaxmt.pipeline.files import Download, local_path

CORPUS = '[corpus]\nsource = "a"\ntarget = "b"\n'


def test_paths_are_relative_to_the_config_and_flags_override_it(tmp_path):
    (tmp_path / "c.toml").write_text(CORPUS + "max_length = 5\n[lm]\norder = 2\nclasses = [7]")
    config = load_config(tmp_path / "c.toml", {"corpus": {"target": Path("mine")}, "lm": {"order": 3}})
    assert (config.corpus.source, config.corpus.target) == ([str(tmp_path / "a")], [str(Path.cwd() / "mine")])
    assert (config.corpus.max_length, config.lm.order, config.lm.classes) == (5, 3, [7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CORPUS + "[lm]\nordr = 3", r"line 5: there is no setting `lm.ordr`. Did you mean `order`\?"),
        (
            CORPUS + "[lm]\norder = 9",
            "line 5: `lm.order` cannot be 9: input should be less than or equal to 6",
        ),
        (CORPUS + "[serch]", "line 4: there is no setting `serch`. Did you mean `search`"),
        (CORPUS.replace("target", "traget"), "line 3: .* Did you mean `target`"),
        (CORPUS + '[tuning]\nsource = "a"', "line 4: the setting `tuning.target` is missing"),
        (CORPUS.replace('"a"', '"https://example.org/a"'), "line 2: .*needs its checksum"),
        (CORPUS.replace('"a"', '{ url = "https://example.org/a", sha = "0" }'), "Did you mean `sha256`"),
        (CORPUS.replace('"b"', "b"), "not valid TOML.*line 3"),
    ],
)
def test_mistakes_are_named_with_their_line(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "configs").glob("*.toml")), ids=lambda p: p.name
)
def test_shipped_configs_are_valid(path):
    assert load_config(path).corpus.source


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A file on a loopback server, and the download that describes it."""
    monkeypatch.setenv("JAXMT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "text").write_bytes(b"a b\n")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/text"
        yield tmp_path / "text", Download(url=url, sha256=hashlib.sha256(b"a b\n").hexdigest())
        server.shutdown()


def test_a_download_is_fetched_once(served):
    file, download = served
    first = local_path(download)
    file.unlink()
    assert local_path(download) == first
    assert Path(first).read_bytes() == b"a b\n"


def test_a_changed_or_missing_download_is_refused(served, tmp_path):
    file, download = served
    file.write_bytes(b"other\n")
    with pytest.raises(InputError, match="does not have the SHA-256"):
        local_path(download)
    file.unlink()
    with pytest.raises(InputError, match=r"cannot be fetched.*404"):
        local_path(download)
    assert not list((tmp_path / "cache" / "downloads").iterdir())
