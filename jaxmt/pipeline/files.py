"""Input files of a config: paths, or downloads that are checked and kept."""

import logging
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationInfo

from jaxmt.errors import InputError
from jaxmt.runtime.kernel_cache.caches import cache_folder
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import STANDARD_STREAM, display_name

log = logging.getLogger(__name__)


class Download(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    url: str = Field(pattern="^https?://")
    sha256: str = Field(pattern="^[0-9a-fA-F]{64}$")


def _parse(value: Any, info: ValidationInfo) -> str | Download:
    if isinstance(value, dict | Download):
        return Download.model_validate(value)
    if not isinstance(value, str | Path):
        raise ValueError('expected a path in quotes, or { url = "...", sha256 = "..." }')
    if str(value).startswith(("http://", "https://")):
        raise ValueError('a download needs its checksum: write { url = "...", sha256 = "..." }')
    if value == STANDARD_STREAM:
        return STANDARD_STREAM
    return str((info.context or {}).get("folder", Path()) / Path(value).expanduser())


def _without_folder(file: str | Download) -> str | dict[str, str]:
    """A model records its inputs' names, but not where they lay on the machine that trained it."""
    return file.model_dump() if isinstance(file, Download) else Path(file).name


File = Annotated[str | Download, PlainValidator(_parse), PlainSerializer(_without_folder)]


def given_name(file: str | Download) -> str:
    return file.url.partition("?")[0] if isinstance(file, Download) else display_name(file)


def local_path(file: str | Download) -> PathLike:
    """A download is fetched once, into the user's cache."""
    if not isinstance(file, Download):
        return file
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    folder, checksum = cache_folder() / "downloads", file.sha256.lower()
    if not (folder / checksum).exists():
        log.info(f"Downloading {file.url}")
    try:
        return pooch.retrieve(file.url, f"sha256:{checksum}", checksum, folder)
    except ValueError:
        raise InputError(
            f"{file.url} does not have the SHA-256 that the config gives. Check the address and the checksum."
        ) from None
    except OSError as error:
        raise InputError(
            f"{file.url} cannot be fetched into {folder}: {error}. Check the address and the network, set "
            "JAXMT_CACHE to a writable folder, or download the file yourself and give its path."
        ) from None
