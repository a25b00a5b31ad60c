"""The loader, against a server of our own on loopback."""

import hashlib
import os
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from cpl_lib import InputError
from cpl_lib.replication import datasets
from cpl_lib.support import places

CONTENT = b"some data"


@pytest.fixture
def server(monkeypatch, tmp_path):
    asked, finished = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path == "/silent":
                finished.wait()
                return
            body = {"/wrong": b"different", "/cut": CONTENT[:4]}.get(self.path, CONTENT)
            busy = self.path == "/busy" or self.path == "/busy-once" and len(asked) == 1
            self.send_response(404 if self.path == "/gone" else 429 if busy else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("CPL_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.delenv("CPL_DATA", raising=False)
    monkeypatch.setattr(places, "downloads", lambda: tmp_path / "raw")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()

        def source(path):
            url = f"http://127.0.0.1:{running.server_port}/{path}"
            return datasets.Source("toy", "toy.bin", hashlib.sha256(CONTENT).hexdigest(), url)

        source.asked = asked
        yield source
        finished.set()
        running.shutdown()


def test_a_download_is_checked_kept_and_reused(server, tmp_path):
    assert datasets.locate(server("file")).read_bytes() == CONTENT
    assert datasets.locate(server("file")) == tmp_path / "raw" / "toy.bin"
    assert server.asked == ["/file"] and len(list((tmp_path / "raw").iterdir())) == 1


def test_the_given_folder_comes_first(server, tmp_path):
    datasets.locate(server("file"))
    (tmp_path / "toy.bin").write_bytes(CONTENT)
    assert datasets.locate(server("file"), tmp_path) == tmp_path / "toy.bin"


def test_a_wrong_checksum_is_an_error_and_no_fallback(server, tmp_path):
    with pytest.raises(InputError, match="wrong checksum"):
        datasets.locate(server("wrong"))
    assert not list(tmp_path.glob("raw/*"))
    (tmp_path / "toy.bin").write_bytes(b"tampered")
    with pytest.raises(InputError, match="wrong checksum"):
        datasets.locate(server("file"), tmp_path)
    assert set(server.asked) == {"/wrong"}


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("gone", "HTTP 404"),
        ("busy", "HTTP 429"),
        ("cut", "IncompleteRead"),
        ("silent", "timed out"),
    ],
)
def test_a_failed_download_is_retried_and_explained(server, tmp_path, monkeypatch, path, cause):
    monkeypatch.setattr(datasets, "TIMEOUT", 0.3)
    source = server(path)
    with pytest.raises(datasets.Unavailable, match=f"{cause}.*{source.url}.*raw.*CPL_DATA"):
        datasets.locate(source)
    assert not list(tmp_path.glob("raw/*")) and len(server.asked) == 3


def test_a_second_try_may_succeed(server):
    assert datasets.locate(server("busy-once")).read_bytes() == CONTENT


def test_a_failed_handshake_and_a_failed_proxy_are_told_apart(server, monkeypatch):
    secure = replace(server("file"), url=server("file").url.replace("http", "https"))
    monkeypatch.setattr(datasets, "TIMEOUT", 2)
    with pytest.raises(datasets.Unavailable, match="secure connection failed.*SSL_CERT_FILE"):
        datasets.locate(secure)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("https_proxy", server("").url.replace("//", "//me:secret@"))
    with pytest.raises(datasets.Unavailable, match="proxy failed.*501") as failure:
        datasets.locate(secure)
    assert "secret" not in str(failure.value)


def test_offline_asks_nobody(server, monkeypatch):
    monkeypatch.setenv("CPL_OFFLINE", "1")
    with pytest.raises(datasets.Unavailable):
        datasets.locate(server("file"))
    assert server.asked == []


def test_a_mistyped_folder_is_an_error(server, tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        datasets.locate(server("file"), tmp_path / "dta")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize(("mask", "mode"), [(0o022, 0o644), (0o002, 0o664), (0o077, 0o600)])
def test_a_download_gets_the_users_usual_permissions(server, mask, mode):
    before = os.umask(mask)
    try:
        assert datasets.locate(server("file")).stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)
