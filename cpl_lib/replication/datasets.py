"""Finding the real data: in a given folder, in our own, or at their pinned public source."""

import hashlib
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path

from cpl_lib.support import places
from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import write_atomically

TIMEOUT, RETRIES = 20.0, 2  # seconds of silence; tries after the first
GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Source:
    name: str
    file: str
    sha256: str
    url: str


JTPA = Source(
    "JTPA",
    "data_cont_training.dta",
    "ca7e0cbf41182cad4aa908d6aba2efd404735f2ec9912a50ccc373023e6f0619",
    f"{GITHUB}/yuefang11/continuous_policy_learning/"
    "3e10f906159931abab5c47b335d2a26b2de866f2/data_cont_training.dta",
)
JOB_CORPS = Source(
    "Job Corps",
    "emp_app.csv",
    "142bb9fcd1bb5e2b04d167f32900077601211834755e0bd566cf45e955c65141",
    f"{GITHUB}/KColangelo/Double-ML-Continuous-Treatment/"
    "5e2cd6c1b6bcbf372e0c06c089c85543e457e175/Empirical%20Application/emp_app.csv",
)
LAS_ROSAS = Source(
    "Las Rosas",
    "lasrosas.corn.txt",
    "10519d7ca0bbf3af74a1979e93a39f1d64a7e4a2aae5f988981405808c40c18d",
    f"{GITHUB}/kwstat/agridat/5919e3fb126c9c6da48946d0e8648d410dbddc53/data/lasrosas.corn.txt",
)


class Unavailable(Exception):
    """The file cannot be had, so a synthetic stand-in takes its place. Says why."""


def offline() -> bool:
    return os.environ.get("CPL_OFFLINE", "").lower() not in ("", "0", "false", "no")


def locate(source: Source, folder: str | Path | None = None) -> Path:
    """The checked file. A wrong checksum is an InputError, never a reason to fall back."""
    given = folder or os.environ.get("CPL_DATA")
    if given and not Path(given).is_dir():
        raise InputError(
            f"The data folder {str(given)!r} (--data or CPL_DATA) is not a folder. "
            f"Give the one that holds {source.file}, or leave the setting out."
        )
    ours = places.downloads() / source.file
    for path in [Path(given) / source.file, ours] if given else [ours]:
        if path.is_file():
            _check(source, path.read_bytes(), str(path), "Replace or remove it.")
            return path
    if offline():
        raise Unavailable(f"{source.file} was not found, and downloads are off. {_by_hand(source)}")
    _download(source, ours.parent)
    return ours


def _check(source: Source, content: bytes, where: str, remedy: str) -> None:
    if (found := hashlib.sha256(content).hexdigest()) != source.sha256:
        raise InputError(
            f"{where} has the wrong checksum: its SHA-256 is {found}, and that of the "
            f"{source.name} data is {source.sha256}. {remedy}"
        )


def _by_hand(source: Source) -> str:
    return (
        f"Fetch {source.url} in a browser, and put it in {places.shown(places.downloads())}, or "
        "in a folder that you name with --data or CPL_DATA"
    )


def _download(source: Source, folder: Path) -> None:
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.WARNING)
    registry, urls = {source.file: source.sha256}, {source.file: source.url}
    shelf = pooch.Pooch(folder, "", registry, urls, retry_if_failed=RETRIES)
    # Requests brings its own certificates, so it works where Python was installed without any.
    trusted = os.environ.get("SSL_CERT_FILE") or True
    try:
        shelf.fetch(source.file, downloader=pooch.HTTPDownloader(timeout=TIMEOUT, verify=trusted))
    except (OSError, requests.RequestException) as error:
        failure = f"{source.file} could not be downloaded: {_cause(error)}"
        raise Unavailable(f"{failure}. {_by_hand(source)}") from error
    except ValueError as error:
        raise InputError(
            f"The download of {source.file} has the wrong checksum, as a proxy's log-in page "
            f"would. Nothing was saved. {_by_hand(source)}."
        ) from error
    # The download is readable only by its owner. A fresh copy gets the usual permissions.
    path = folder / source.file
    write_atomically(path, path.read_bytes())


def _cause(error: BaseException) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered HTTP {error.response.status_code} {error.response.reason}"
    first = error
    while earlier := first.__cause__ or first.__context__:
        first = earlier
    detail = re.sub(r"//[^/\s]*@", "//", str(first))  # without a proxy's password
    kinds = {
        requests.exceptions.ProxyError: "the proxy failed ({}); see HTTPS_PROXY",
        requests.exceptions.SSLError: "the secure connection failed ({}); if your network has a "
        "certificate of its own, name its file in SSL_CERT_FILE",
        requests.RequestException: "the connection failed ({})",
    }
    return next((how for k, how in kinds.items() if isinstance(error, k)), "{}").format(detail)
