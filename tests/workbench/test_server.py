"""Who is let in, and what is left behind."""

import http.client
import socket
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from browsing import SLOW, Visitor, serving
from helpers import SIR, compart

pytestmark = pytest.mark.slow
pytest.importorskip("nicegui")

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "MDEyMzQ1Njc4OWFiY2RlZg=="


def answer(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc, timeout=60)
    connection.request(method, path, headers={key.replace("_", "-"): value for key, value in headers.items()})
    response = connection.getresponse()
    response.body = b"" if response.status == 101 else response.read()
    connection.close()
    return response


def test_only_the_right_token_host_and_origin_are_let_in():
    Path("own").mkdir()
    Path("own/model.yaml").write_text(SIR)
    Path("secret.txt").write_text("secret words")
    with serving("own/model.yaml") as server:
        address = urlsplit(server.address)
        token, own = address.query.removeprefix("token="), f"http://{address.netloc}"
        assert address.hostname == "127.0.0.1" and len(token) >= 32
        assert answer(server, f"/?token={token}").getheader("Location") == f"/{token}/"
        page = answer(server, f"/{token}/")
        assert page.status == 200 and "default-src 'self'" in page.getheader("Content-Security-Policy")
        script = page.body.decode().split("/static/nicegui.js")[0].rpartition('"')[2] + "/static/nicegui.js"
        assert answer(server, script).status == 200
        assert answer(server, f"/{token}{SOCKET}", Origin=own, **UPGRADE).status == 101

        for path in ("/", "/?token=", f"/?token={token[:-1]}", f"/{token[:-1]}/", f"/{token}0/", "/%C3%A9/", "/docs"):
            assert answer(server, path).status == 403, path
        assert answer(server, script.replace(f"/{token}", "")).status == 403
        assert answer(server, SOCKET, Origin=own, **UPGRADE).status == 403
        for origin in (
            "http://example.org",
            "null",
            f"http://127.0.0.1:{address.port + 1}",
            f"https://{address.netloc}",
        ):
            assert answer(server, f"/{token}/", Origin=origin).status == 403
            assert answer(server, f"/{token}{SOCKET}", Origin=origin, **UPGRADE).status == 403
        assert answer(server, f"/{token}{SOCKET}", **UPGRADE).status == 403
        assert answer(server, f"/{token}/", "POST").status == 403
        rebound = f"example.org:{address.port}"
        assert answer(server, f"/{token}/", Host=rebound, Origin=f"http://{rebound}").status == 403

        upload = f"/{token}/_nicegui/client/x/upload/1"
        assert answer(server, upload, "POST", Origin=own, Content_Length=str(10**9)).status == 413
        assert answer(server, upload, "POST", Origin=own, Transfer_Encoding="chunked").status == 413
        static, secret = script.rpartition("/")[0], Path("secret.txt").resolve().as_posix()
        for path in (f"/{token}/../secret.txt", f"/{token}/secret.txt", f"{static}/{'%2e%2e/' * 20}{secret}"):
            response = answer(server, path)
            assert response.status in (403, 404) and b"secret words" not in response.body
    assert sorted(path.name for path in Path().rglob("*")) == ["model.yaml", "own", "secret.txt"]


def test_a_busy_port_gets_another():
    with socket.create_server(("127.0.0.1", 0)) as busy, serving("--port", busy.getsockname()[1]) as server:
        assert urlsplit(server.address).port != busy.getsockname()[1]
        assert answer(server, "/").status == 403
        assert "is busy" in server.interrupt()
        assert server.process.returncode == 0 or sys.platform == "win32"


def descendants(pid):
    children = [x for task in Path(f"/proc/{pid}/task").iterdir() for x in (task / "children").read_text().split()]
    return [*children, *(other for child in children for other in descendants(child))]


def is_running(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_no_process_is_left_behind_even_in_the_middle_of_a_job(browser, ending):
    Path("slow.yaml").write_text(SLOW)
    with serving("slow.yaml") as server:
        visitor = Visitor(browser, server.address)
        visitor.start_a_long_job()
        workers = descendants(server.process.pid)
        assert sum(map(is_running, workers)) >= 2
        server.interrupt() if ending == "interrupt" else server.process.kill()
        for _ in range(200):
            time.sleep(0.05 * any(map(is_running, workers)))
        assert not any(map(is_running, workers))
        visitor.page.close()


def test_a_spec_that_cannot_be_opened_is_refused_before_a_server_starts():
    Path("long.yaml").write_text(SIR + "#" * 300_000)
    for spec, words in (("sirr", "did you mean sir?"), ("long.yaml", "200,000 characters")):
        result = compart(f"open {spec} --no-browser")
        assert result.exit_code == 2 and words in result.stderr
