"""What a person may ask of the portal, and an operator of the console."""

import json
import subprocess

import pytest
import requests
import tomli_w

from support.browser import Browser
from support.console import Operator
from support.limits import KIB, around, padded
from support.machine import tool, wait_until
from support.mail import MailServer
from support.people import unique
from support.portal import member, said, visit
from support.site import Site
from support.sms import TOKEN, Gateway

pytestmark = pytest.mark.storeless

CONFIRM, RESET = "To confirm that this address", "To choose a new password"


@pytest.fixture(scope="module")
def post(tmp_path_factory):
    with MailServer(tmp_path_factory.mktemp("mail"), "none") as server:
        yield server


@pytest.fixture(scope="module")
def site(store, post):
    with Site(store.isolated()) as site:
        site.deployment.set(mail=post.settings)
        site.deployment.write("methods/app.toml", {"kind": "totp"})
        yield site.start()


def ask_for_reset(site, username, browser):
    return browser.get(f"{site.url}/account/reset").submit(username=username, action="send")


def capped(site):
    return site.node.metric("sicas_mails_total", outcome="capped")


def test_an_address_asks_for_100_resets(site):
    browser = Browser()
    form = browser.get(f"{site.url}/account/reset").filled(username="nobody", action="send")
    assert [browser.go(form, origin=site.url).status for _ in range(101)] == [200] * 100 + [429]


def test_an_account_gets_5_links_of_a_kind(site, post):
    visitor = member(site)
    person, before = visitor.person, capped(site)
    visitor.browser.get(post.wait(person.email, CONFIRM).link).submit(action="confirm")
    for count in range(1, 6):
        ask_for_reset(site, person.username, Browser())
        post.wait(person.email, RESET, count)
    ask_for_reset(site, person.username, Browser())
    wait_until(lambda: capped(site) == before + 1, "the sixth is held back")
    assert len(post.to(person.email, RESET)) == 5


def add_app(site, visitor, name):
    page = visit(site, visitor, "factors", "eid").submit(begin="totp")
    secret = page.html.get_element_by_id("secret").text
    code = subprocess.check_output([tool("oathtool"), "--totp", "-b", secret], text=True).strip()
    page.submit(code=code, name=name, action="add")


def test_an_account_hears_of_30_changes_of_a_kind(site):
    visitor = member(site, "eid")
    before = capped(site)
    for _ in range(30):
        download(site, visitor)
    assert capped(site) == before
    download(site, visitor)
    assert capped(site) == before + 1


def download(site, visitor):
    assert json.loads(visit(site, visitor, "download", "eid").submit(action="download").body)["account"]


def test_an_account_has_20_factors_with_names_of_64_characters(site):
    visitor = member(site, "eid")
    for number in range(20):
        add_app(site, visitor, "Q".rjust(64 + number, "č"))
    page = visit(site, visitor, "factors", "eid")
    assert len(page.html.xpath("//li[@data-factor]")) == 20 and said(page.submit(begin="totp")) == "room"
    assert "č" * 63 + "Q" in page.text and "č" * 64 in page.text and "č" * 64 + "Q" not in page.text


def test_a_reply_of_the_sms_gateway_has_64_kib(site):
    with Gateway() as gateway:
        request = {
            "url": gateway.url,
            "headers": {"Authorization": TOKEN},
            "success": "sent",
            "form": "to={number}&text={text}",
        }
        site.add("methods/sms.toml", {"kind": "sms", "gateway": request})
        service = site.cas()

        def notice(size):
            gateway.replies["+38641234567"] = (200, padded("sent", size))
            page = site.newcomer().begin(service).submit(method="sms")
            return page.submit(number="041234567", action="send").notice

        assert around(64 * KIB, notice) == (None, "method_unavailable")


@pytest.fixture(scope="module")
def operator(site):
    return Operator(site)


@pytest.fixture(scope="module")
def api(operator):
    return operator.api()


class TestConsole:
    def error(self, api, path, **fields):
        return json.loads(api.send(path, fields).body).get("error")

    @pytest.mark.parametrize("multipart", [False, True], ids=["plain", "multipart"])
    def test_a_form_has_2048_fields(self, site, operator, multipart):
        fields = [("token", operator.token()), ("reason", "a test")]

        def send(count):
            every, url = fields + [("unused", "a")] * (count - 2), f"{site.url}/admin/audit"
            jar = {name: cookie.value for (_, name), cookie in operator.visitor.browser.cookies.items()}
            how = {"files": [(name, (None, value)) for name, value in every]} if multipart else {"data": every}
            return requests.post(url, **how, cookies=jar, headers={"Accept-Language": "en"})

        within, beyond = around(2048, send)
        assert (within.status_code, beyond.status_code) == (200, 413) and "more than 2048 parameters" in beyond.text

    def test_a_services_settings_have_256_kib(self, api):
        def add(size):
            id = unique("cas")
            settings = {"name": "A", "level": "low", "sector": "a", "cas": {"urls": [f"https://{id}.example/"]}}
            api.post("services", id=id, settings=settings)
            text = (tomli_w.dumps(settings) + "#").ljust(size - 1, "a") + "\n"
            return self.error(api, f"services/{id}", revision=1, text=text)

        assert around(256 * KIB, add) == (None, "size")

    def test_a_reason_has_3_to_500_characters(self, api):
        errors = [self.error(api, "audit", reason="č" * size) for size in (2, 3, 500, 501)]
        assert errors == ["reason", None, None, "reason"]

    def test_a_name_has_64_characters_and_a_token_366_days(self, api):
        assert around(64, lambda size: self.error(api, "operators", name="č" * size, roles=["viewer"])) == (
            None,
            "name",
        )
        made = around(366, lambda days: self.error(api, "tokens", token_name=unique("a"), scopes=["view"], days=days))
        assert made == (None, "invalid")

    def test_a_page_of_the_audit_has_1000_entries(self, site, api):
        service, visitor = site.cas(), site.member()
        for _ in range(1001):
            visitor.browser.send(service.request())
        pages = around(1000, lambda most: api.post("audit", reason="a test", service=service.id, most=most))
        assert [len(page["entries"]) for page in pages] == [1000, 1000] and pages[1]["next"]
