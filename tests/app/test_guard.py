"""The server, as other programs and other sites' pages meet it."""

import http.client
import socket
import sys

import pytest

pytest.importorskip("nicegui", reason="the app extra is not installed")

from browsing import serving

from blockflow.app.server import listen
from blockflow.cli import main

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
FOREIGN = [
    {"Host": "other.example"},
    {"Host": "127.0.0.1.other.example"},
    {"Host": "other.example", "Origin": "http://other.example"},
    {"Origin": "http://other.example"},
    {"Origin": "http://127.0.0.1:1"},
    {"Origin": "null"},
    {"Referer": "http://other.example/"},
    {"Sec-Fetch-Site": "cross-site"},
    {"Sec-Fetch-Site": "same-site"},
]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("app")) as address:
        yield int(address.rstrip("/").rpartition(":")[2])


def ask(port, path="/", headers=(), method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers=dict(headers))
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_its_own_page_is_answered(port, name):
    own = {"Host": f"{name}:{port}", "Origin": f"http://{name}:{port}", "Sec-Fetch-Site": "same-origin"}
    assert ask(port, "/", own).status == 200
    assert ask(port, SOCKET, UPGRADE | own).status == 101


def test_other_sites_are_refused(port):
    for headers in FOREIGN:
        assert ask(port, "/", headers).status == 403, headers
        assert ask(port, "/_nicegui/client/1/upload/1", headers, "POST").status == 403, headers
        assert ask(port, SOCKET.replace("=websocket", "=polling"), headers).status == 403, headers
        assert ask(port, SOCKET, UPGRADE | headers).status == 403, headers


def test_the_page_cannot_be_framed_or_load_from_elsewhere(port):
    answer = ask(port)
    assert answer.getheader("X-Frame-Options") == "DENY"
    assert {"frame-ancestors 'none'", "default-src 'self'"} <= set(
        answer.getheader("Content-Security-Policy").split("; ")
    )


def test_an_oversized_upload_is_refused_unread(port):
    assert ask(port, "/_nicegui/client/1/upload/1", {"Content-Length": str(2**30)}, "POST").status == 413


def test_it_listens_on_loopback_only():
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--no-browser", "--port", str(taken.getsockname()[1])]) == 1
    assert "another program is using it" in capsys.readouterr().err


def test_an_unknown_model_is_refused_before_serving(capsys):
    assert main(["app", "hydro_unti", "--no-browser"]) == 1
    assert "did you mean 'hydro_unit'" in capsys.readouterr().err


def test_a_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert main(["app"]) == 1
    assert '".[app]"' in capsys.readouterr().err
