"""What a service or a provider may send in a login and a logout."""

import re
from urllib.parse import urlencode

import pytest

from support.browser import Browser, Request
from support.cas_proxy import Callbacks, Proxy
from support.limits import KIB, around, attributes, in_one_second, namespaces, nested, padded
from support.logout import ENVELOPE, SOAP, SamlParticipant, outcomes, settled
from support.machine import wait_until
from support.saml import POST
from support.site import PROVIDERS
from support.xml import NS, encrypt, every, one, parse, pem

pytestmark = pytest.mark.storeless

EID = PROVIDERS["eid"]


@pytest.fixture(scope="module")
def member(shared_site):
    return shared_site.member("eid")


def extended(content):
    return f"<samlp:Extensions>{content}</samlp:Extensions>"


def assert_refused(page, words):
    assert page.refusal and words in page.text, page


@pytest.mark.parametrize("binding", ["redirect", "post"])
def test_a_saml_request_has_64_kib_and_its_relay_state_4096_bytes(site, member, binding):
    service = site.saml()

    def send(size, state):
        message = service.message(binding=POST) if binding == "post" else service.message()
        return member.browser.go(getattr(service, binding)(padded(message, size, "</"), state))

    assert send(64 * KIB, "č" * 2048).sent.fields["RelayState"] == "č" * 2048
    assert_refused(send(64 * KIB + 1, "a"), "65536")
    assert_refused(send(64 * KIB, "č" * 2048 + "a"), "RelayState is longer than 4096 bytes")


@pytest.mark.parametrize(
    ("most", "content", "words"),
    [
        (32, lambda depth: nested(depth - 2), "deeper than 32"),
        # The document, the request, its issuer with its text, and the extensions are five.
        (5000, lambda nodes: "<a/>" * (nodes - 5), "more than 5000 nodes"),
        (32, attributes, "more than 32 attributes"),
        (48, lambda count: namespaces(count - 2), "more than 48 namespace"),
        (256, lambda size: f'<a xmlns="{"u" * size}"/>', "longer than 256 bytes"),
    ],
    ids=["depth", "nodes", "attributes", "namespaces", "namespace"],
)
def test_the_shape_of_an_xml_message(site, member, most, content, words):
    service = site.saml()
    within, beyond = around(
        most, lambda it: member.browser.go(service.redirect(service.message(extended(content(it)))))
    )
    assert within.sent.url == service.acs
    assert_refused(beyond, words)


def test_a_saml_requests_id_has_256_bytes(site, member):
    service = site.saml()
    within, beyond = around(256, lambda size: member.browser.go(service.redirect(service.message(ID="a" * size))))
    assert service.answer(within, to="a" * 256)
    assert_refused(beyond, "256 bytes")


def test_a_link_that_begins_a_login_has_a_target_of_4096_bytes(site, member):
    link = f"{site.url}/saml/unsolicited?{urlencode({'providerId': site.saml(saml={'unsolicited': True}).entity_id})}"
    within, beyond = around(4096, lambda size: member.browser.get(f"{link}&target={'a' * size}"))
    assert within.sent.fields["RelayState"] == "a" * 4096
    assert_refused(beyond, "longer than 4096")


def test_50_saml_requests_are_declined_in_a_second(site):
    service, browser = site.saml(), Browser()
    request = service.redirect(service.message(Version="3.0"))
    assert in_one_second(51, lambda: browser.send(request).status) == [200] * 50 + [503]
    wait_until(lambda: browser.send(request).status == 200, "the next second")


def test_a_cas_address_has_4096_bytes_once_escaped(site, member):
    service = site.cas()
    start = f"{service.url}?č"

    def begin(size):
        return member.begin(service, service=start + "a" * (size - len(start) - len("%C4%8D") + 1))

    within, beyond = around(4096, begin)
    assert service.ticket(within)
    assert_refused(beyond, "longer than 4096 bytes")


def test_a_saml_validate_requests_id_is_repeated_up_to_256_bytes(site):
    url = f"{site.url}/cas/samlValidate?{urlencode({'TARGET': site.cas().url})}"

    def repeated(size):
        artifact = "<AssertionArtifact>ST-1</AssertionArtifact>"
        body = ENVELOPE.format(f'<Request xmlns="{NS["samlp1"]}" RequestID="{"a" * size}">{artifact}</Request>')
        return every(parse(Browser().exchange(Request(url), body.encode(), {}).body), "//@InResponseTo")

    assert around(256, repeated) == (["a" * 256], [])


def test_a_proxys_addresses_have_4096_bytes(site, member):
    with Callbacks() as callbacks:
        proxy = Proxy(site, callbacks)
        callback, target = f"{proxy.callback}?".ljust(4096, "a"), f"{proxy.target().url}?".ljust(4096, "a")
        granting = proxy.collect(proxy.success(proxy.ticket(member.begin(proxy)), pgtUrl=callback))
        assert proxy.failure(proxy.ticket(member.begin(proxy)), pgtUrl=callback + "a") == "INVALID_PROXY_CALLBACK"
        assert proxy.ticket_for(granting, target)
        assert proxy.refusal(granting, target + "a") == "UNAUTHORIZED_SERVICE"


@pytest.mark.parametrize(
    ("name", "most", "start"),
    [
        ("state", 4096, "a"),
        ("nonce", 512, "a"),
        ("scope", 2048, "openid "),
        ("acr_values", 2048, ""),
        ("claims", 8192, "{}"),
    ],
)
def test_the_parameters_of_an_authorization_request(site, member, name, most, start):
    service, filler = site.oidc(), "a" if start == "a" else " "
    within, beyond = around(most, lambda size: member.begin(service, **{name: start.ljust(size, filler)}).sent.fields)
    assert "code" in within
    assert beyond["error"] == "invalid_request" and name in beyond["error_description"]


def test_a_code_verifier_has_43_to_128_characters(site, member):
    service, statuses = site.oidc(), []
    for size in (42, 43, 128, 129):
        service.verifier = "a" * size
        statuses.append(service.redeem(member.begin(service)).status)
    assert statuses == [400, 200, 200, 400]


class TestUpstream:
    def come_back(self, site, **changes):
        visitor = site.newcomer()
        return visitor.browser.go(EID.answer(visitor.begin(site.cas()).submit(method="eid"), visitor.person, **changes))

    def assert_bound(self, site, pages, words):
        assert [(page.step, page.notice) for page in pages] == [("first-time", None), ("method", "method_failed")]
        wait_until(lambda: words in site.node.log(), "the log names the limit")

    def hidden(self, site):
        metadata = parse(Browser().get(f"{site.url}/methods/eid/metadata").body)
        certificate = pem(one(metadata, "//md:KeyDescriptor[@use='encryption']//ds:X509Certificate/text()"))
        attribute = f'<Attribute xmlns="{NS["saml"]}" Name="a"><AttributeValue>a</AttributeValue></Attribute>'
        return f"<EncryptedAttribute>{encrypt(attribute, certificate)}</EncryptedAttribute>"

    def stating(self, site, content):
        end = "</AttributeStatement>"
        return self.come_back(site, first=lambda assertion: assertion.replace(end, content + end))

    def test_a_providers_answer_has_256_kib(self, site):
        pages = around(256 * KIB, lambda size: self.come_back(site, then=lambda it: padded(it, size, "</")))
        self.assert_bound(site, pages, "262144")

    def test_an_assertion_has_32_encrypted_attributes(self, site):
        hidden = self.hidden(site)
        self.assert_bound(site, around(32, lambda count: self.stating(site, hidden * count)), "more than 32")

    def test_an_encrypted_element_has_4_keys(self, site):
        before, key, after = re.split("(?s)(<EncryptedKey.*</EncryptedKey>)", self.hidden(site))
        pages = around(4, lambda count: self.stating(site, before + key * count + after))
        self.assert_bound(site, pages, "more than 4 keys")


class TestLogout:
    @pytest.fixture
    def service(self, site):
        with SamlParticipant(site, SOAP) as service:
            site.reload()
            yield service

    @pytest.mark.parametrize(
        ("most", "message", "words"),
        [
            (8, lambda service, count: service.message(SOAP, "a", *["i"] * count), "at most 8 times"),
            (1024, lambda service, size: service.message(SOAP, "a" * size), "at most 1024 bytes"),
        ],
        ids=["indexes", "name"],
    )
    def test_a_logout_request_has_8_indexes_and_a_name_of_1024_bytes(self, service, most, message, words):
        within, beyond = around(most, lambda it: service.soap(message(service, it)))
        assert every(parse(within.body), "//samlp:LogoutResponse") and words in beyond.text

    def test_a_logout_requests_id_has_256_bytes(self, service, monkeypatch):
        def send(size):
            monkeypatch.setattr("support.logout.new_id", lambda: "a" * size)
            return service.soap(service.message(SOAP, "a"))

        within, beyond = around(256, send)
        assert every(parse(within.body), "//samlp:LogoutResponse") and "at most 256 bytes" in beyond.text

    def test_a_services_reply_has_64_kib(self, site, service):
        well = service.reply

        def outcome(size):
            visitor = site.newcomer()
            service.enter(visitor)
            service.reply = lambda call: (200, {}, padded(well(call)[2], size))
            return outcomes(settled(visitor.browser.get(f"{site.url}/cas/logout")))[service.id]

        assert around(64 * KIB, outcome) == ("confirmed", "refused")
