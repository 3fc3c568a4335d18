import io
import logging
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from jaxmt.cli.main import main

ROOT = Path(__file__).parents[1]
os.environ.setdefault("JAXMT_CACHE", str(ROOT / ".pytest_cache" / "jaxmt"))


@pytest.fixture(scope="session")
def shared():
    """`shared("data/...")` is a path among the real corpora and peers' outputs, which are not shipped."""

    def find(name):
        path = ROOT.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"needs {name} from the benchmark corpora, which are not part of the project")
        return path

    return find


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """`cli("align", a, b, stdin="...")` runs the command line in this process."""

    def run(*arguments, stdin="", entry=main):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            entry([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    yield run
    logging.getLogger("jaxmt").handlers.clear()
    logging.getLogger("jaxmt").setLevel(logging.NOTSET)


@pytest.fixture
def kernels_after(tmp_path):
    """Runs a command in a new process, and lists a cache of kernels that was empty when the test began."""

    def run(*words):
        command = [sys.executable, "-m", "jaxmt", *map(str, words)]
        environment = os.environ | {"JAXMT_CACHE": str(tmp_path / "cache")}
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return sorted(path.name for path in (tmp_path / "cache" / "kernels").iterdir())

    return run
