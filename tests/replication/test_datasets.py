"""The loader, against a server of our own on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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
            self.send_response(404 if self.path == "/gone" else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("CPL_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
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
    assert not (tmp_path / "raw").exists()
    (tmp_path / "toy.bin").write_bytes(b"tampered")
    with pytest.raises(InputError, match="wrong checksum"):
        datasets.locate(server("file"), tmp_path)
    assert server.asked == ["/wrong"]


@pytest.mark.parametrize("path", ["gone", "cut", "silent"])
def test_a_failed_download_leaves_nothing(server, tmp_path, monkeypatch, path):
    monkeypatch.setattr(datasets, "TIMEOUT", 0.3)
    with pytest.raises(datasets.Unavailable, match="could not be downloaded"):
        datasets.locate(server(path))
    assert not (tmp_path / "raw").exists()


def test_offline_asks_nobody(server, monkeypatch):
    monkeypatch.setenv("CPL_OFFLINE", "1")
    with pytest.raises(datasets.Unavailable):
        datasets.locate(server("file"))
    assert server.asked == []


def test_a_mistyped_folder_is_an_error(server, tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        datasets.locate(server("file"), tmp_path / "dta")
