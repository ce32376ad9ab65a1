"""The dashboard once tokens exist."""

import ssl

import pytest
import trustme
from playwright.sync_api import expect

from tests.support.browser import button, link
from tests.support.service import Service, eventually, wheeltap, wheeltap_json

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]


def new_token(service, scope):
    return wheeltap_json("tokens", "create", "--data-dir", service.data_dir, "--scope", scope)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("sign-in")) as service:
        service.post("/v1/trains/7/readings", "timestamp,TP2\n2025-01-06 06:00:00,8.1\n")
        service.settled("7", readings=1)
        service.operator = new_token(service, "operate")
        yield service


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    button(page, "Sign in").click()


def test_signing_in_keeps_the_link_and_signing_out_ends_it(service, visitor):
    page = visitor.open(service, "#/trains/7")
    sign_in(page, "a guess")
    expect(page.get_by_role("alert")).to_contain_text("the token is unknown")
    visitor.forgive("status of 401")

    sign_in(page, service.operator["token"])
    expect(button(page, "Re-baseline")).to_be_enabled()
    assert page.url == f"{service.url}/#/trains/7"
    (cookie,) = visitor.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["secure"]) == (True, "Strict", False)

    button(page, "Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert visitor.context.cookies() == []


def test_a_link_from_another_site_needs_no_second_sign_in(service, visitor):
    page = visitor.open(service)
    sign_in(page, service.operator["token"])
    expect(page.locator("h1")).to_have_text("Work list")
    page.goto(f'data:text/html,<a href="{service.url}/%23/trains/7">From a message</a>')
    link(page, "From a message").click()
    expect(page.locator("h1")).to_have_text("7")
    assert page.url == f"{service.url}/#/trains/7"


def test_a_reader_cannot_act_and_a_revoked_token_returns_to_sign_in(service, visitor):
    reader = new_token(service, "read")
    page = visitor.open(service, "#/trains/7")
    sign_in(page, reader["token"])
    expect(page.get_by_text("(read only)")).to_be_visible()
    for name in ("Add data", "Start maintenance", "Re-baseline", "Delete"):
        expect(button(page, name)).to_be_disabled()
        expect(button(page, name)).to_have_attribute("title", "Your token may only read.")

    wheeltap("tokens", "revoke", reader["id"], "--data-dir", service.data_dir)
    expect(page.get_by_role("alert")).to_contain_text("Not signed in")
    visitor.forgive("status of 401")


def test_a_stranger_gets_the_sign_in_page_and_no_file(service):
    page = service.http.get("/")
    assert (page.status_code, "static/" in page.text) == (200, False)
    assert service.http.get("/static/main.js").status_code == 401
    refused = service.http.post("/sign-in", data={"token": new_token(service, "ingest")["token"]})
    assert (refused.status_code, refused.cookies) == (403, {})


def test_pages_forbid_framing_and_files_stay_in_their_folder(service):
    bearer = {"authorization": f"Bearer {service.operator['token']}"}
    for headers in ({}, bearer):
        policy = service.http.get("/", headers=headers).headers["content-security-policy"]
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
    assert service.http.get("/static/main.js", headers=bearer).status_code == 200
    for path in ("%2e%2e/pages.py", "..%2fpages.py", "%00", "views", "x" * 5000):
        assert service.http.get(f"/static/{path}", headers=bearer).status_code == 404


def test_under_tls_the_cookie_is_secure_and_guessing_is_slowed(tmp_path):
    authority = trustme.CA()
    pem = tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    trusting = ssl.create_default_context()
    authority.configure_trust(trusting)
    service = Service(tmp_path, tls_cert=pem, max_requests_per_second=1)
    service.client_options = {"verify": trusting}
    with service:
        answer = service.http.post("/sign-in", data={"token": new_token(service, "read")["token"]})
        assert "Secure" in answer.headers["set-cookie"]
        guess = {"token": "a guess"}
        eventually(lambda: service.http.post("/sign-in", data=guess).status_code == 429, pause=0)


def test_the_api_page_is_behind_the_same_sign_in_and_policy(service, visitor):
    assert service.http.get("/docs").status_code == 401
    page = visitor.open(service, "docs")
    sign_in(page, "a guess")
    visitor.forgive("status of 401")
    expect(page.get_by_role("alert")).to_contain_text("the token is unknown")
    sign_in(page, service.operator["token"])
    expect(page.locator("h1")).to_contain_text("API of wheeltap")
    assert page.url == f"{service.url}/docs"

    bearer = {"authorization": f"Bearer {service.operator['token']}"}
    ours, dashboards = (service.http.get(path, headers=bearer).headers for path in ("/docs", "/"))
    assert ours["content-security-policy"] == dashboards["content-security-policy"]


def test_the_api_page_shows_every_route_on_a_phone_and_asks_no_other_origin(service, visitor):
    bearer = {"authorization": f"Bearer {service.operator['token']}"}
    paths = service.http.get("/openapi.json", headers=bearer).json()["paths"]
    visitor.context.set_extra_http_headers(bearer)
    visitor.page.set_viewport_size({"width": 390, "height": 800})
    page = visitor.open(service, "docs")
    routes = [f"{method.upper()} {path}" for path in paths for method in paths[path]]
    assert sorted(page.locator(".address").all_text_contents()) == sorted(routes)

    for address, texts in {
        "POST /v1/alarms/{id}/feedback": ["scope: operate", "in the path", '"confirmed"', "200"],
        "POST /v1/readings": ["scope: ingest", "date_order", "multipart/form-data", "accepted"],
        "GET /v1/alarms": ["scope: read", "default 500", "at most 10000", "cursor"],
        "GET /healthz": ["no token needed"],
    }.items():
        route = page.locator(".route").filter(has=page.get_by_text(address, exact=True))
        route.locator(".address").click()
        assert [text for text in texts if text not in route.inner_text()] == []

    page.locator("details").evaluate_all("all => all.forEach((each) => { each.open = true; })")
    too_wide = "all => all.filter((each) => each.scrollWidth > each.clientWidth).length"
    assert page.locator("html, .scrolls").evaluate_all(too_wide) == 0
    assert all(url.startswith(f"{service.url}/") for url in visitor.requested)
