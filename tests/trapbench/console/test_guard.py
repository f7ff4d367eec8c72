import socket
import sys

import pytest

from acquisition.errors import InputError
from trapbench.console import uploads
from trapbench.console.app import make_app
from trapbench.console.folder import harmless_name
from trapbench.console.server import serve_folder


def test_every_route_under_api_needs_the_token(console):
    routes = [r for r in make_app(console.folder, "")._app.routes if r.path.startswith("/api/")]
    assert len(routes) > 20
    for route in routes:
        verb = "POST" if "POST" in route.methods else "GET"
        for given in ("", "Bearer wrong", "Bearer the-toke"):
            reply = console.client.request(verb, route.path[5:], headers={"Authorization": given})
            assert reply.status_code == 401, route.path


def test_the_token_may_be_in_the_address(console):
    def status(token):
        headers = {"Authorization": ""}
        return console.client.get("sessions", params={"token": token}, headers=headers).status_code

    assert [status("the-token"), status("thé-token"), status("")] == [200, 401, 401]


def test_host_and_origin_must_be_the_consoles_own(console):
    def status(**headers):
        return console.client.get("sessions", headers=headers).status_code

    for host in ("elsewhere.test", "127.0.0.1.elsewhere.test", "localhost.test:80"):
        assert status(host=host) == 403
    for origin in ("http://elsewhere.test", "null", "http://127.0.0.1:1"):
        assert status(origin=origin) == 403
    assert status(origin=console.origin) == 200
    # Through an SSH tunnel that begins at another port.
    assert status(host="localhost:9000", origin="http://localhost:9000") == 200


def test_the_page_may_not_be_framed_or_load_foreign_scripts(console):
    policy = console.client.get(console.origin).headers["content-security-policy"]
    assert "script-src 'self';" in policy
    assert "frame-ancestors 'none'" in policy


def test_nothing_outside_the_folder_is_served(console, stored):
    outside = stored("../outside.h5").resolve()
    names = ["../outside.h5", "a/../../outside.h5", str(outside), "C:\\outside.h5", "", "\0.h5"]
    if sys.platform != "win32":
        (console.folder / "link.h5").symlink_to(outside)
        (console.folder / "up").symlink_to(outside.parent)
        names += ["link.h5", "up/outside.h5"]
    for name in names:
        for route in ("session", "report", "watch", "export", "wafer"):
            reply = console.client.get(route, params={"path": name, "format": "json"})
            assert "not in the console's folder" in reply.json()["error"], (route, name)
        assert "not in the console's folder" in console.refusal("files", paths=[name])["error"]
    assert console.get("sessions")["sessions"] == []
    assert console.client.get(f"{console.origin}/static/..%2Fapp.py").status_code == 404


def test_settings_reach_neither_other_files_nor_limits_nor_the_station(console):
    outside = {"analysis.library": "../library.csv"}
    fields = console.refusal("check", recipe="tdds", changes=outside)["fields"]
    assert "not in the console's folder" in fields["analysis.library"]
    for key in ("device.limits.gate.max", "station.simulated"):
        refusal = console.refusal("check", recipe="ksweep", changes={key: "9"})
        assert "not a setting that the console changes" in refusal["error"]


def test_uploads_are_limited_and_leave_nothing_behind(console, monkeypatch):
    monkeypatch.setattr(uploads, "LARGEST_UPLOAD_BYTES", 1000)
    for content in (b"1" * 1001, iter([b"1" * 600] * 2)):  # With its length stated, and without.
        assert console.client.post("upload?name=a.csv", content=content).status_code == 413
    assert not list(console.folder.rglob("*.csv"))
    assert console.client.post("check", content=b" " * (2**20 + 1)).status_code == 413


def test_an_upload_stays_in_its_folder_and_replaces_nothing(console):
    def upload(name):
        return console.client.post("upload", params={"name": name}, content=b"1").json()["path"]

    names = [upload(name) for name in ("a.csv", "a.csv", "../../a.csv")]
    assert names == ["uploads/a.csv", "uploads/a-2.csv", "uploads/_._.._a.csv"]


@pytest.mark.parametrize(
    ("name", "kept"), [("NUL.csv", "_NUL.csv"), ("a:b\\c", "a_b_c"), ("", "_"), ("µ 1", "µ 1")]
)
def test_names_suit_every_system(name, kept):
    assert harmless_name(name) == kept


def test_a_malformed_request_is_explained(console):
    assert "recipe: Field required" in console.refusal("check")["error"]
    assert console.client.post("check", content=b"{").status_code == 400


def test_a_missing_folder_and_a_taken_port_are_explained(tmp_path):
    with pytest.raises(InputError, match="no folder"):
        serve_folder(tmp_path / "absent", 0, open_browser=False)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="Port"):
        serve_folder(tmp_path, taken.getsockname()[1], open_browser=False)
