"""Finding the real data: in a given folder, in our own, or at their pinned public source."""

import hashlib
import http.client
import os
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

from cpl_lib.support import places
from cpl_lib.support.errors import InputError
from cpl_lib.support.writing import write_atomically

TIMEOUT = 20.0  # seconds of silence; a whole download may take ten times this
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
        raise Unavailable(f"{source.file} was not found, and downloads are switched off")
    content = _download(source)
    _check(source, content, source.url, "Nothing was saved. Get the file another way: see --data.")
    write_atomically(ours, content)
    return ours


def _check(source: Source, content: bytes, where: str, remedy: str) -> None:
    if (found := hashlib.sha256(content).hexdigest()) != source.sha256:
        raise InputError(
            f"{where} has the wrong checksum: its SHA-256 is {found}, and that of the "
            f"{source.name} data is {source.sha256}. {remedy}"
        )


def _download(source: Source) -> bytes:
    deadline, content = time.monotonic() + 10 * TIMEOUT, bytearray()
    try:
        with urllib.request.urlopen(source.url, timeout=TIMEOUT) as response:
            while chunk := response.read1(2**16):
                content += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError("too slow")
            if response.length:
                raise ConnectionError("cut short")
    except (OSError, http.client.HTTPException) as error:
        raise Unavailable(f"{source.file} could not be downloaded ({error})") from error
    return bytes(content)
