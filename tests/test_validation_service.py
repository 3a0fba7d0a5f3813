"""The validation service, running alone: no broker, no store and no vault."""

import base64
import json
from zoneinfo import ZoneInfo

import pytest
import requests
from cryptography.hazmat.primitives.serialization import pkcs7

from support.authority import DER, Authority, serve
from support.browser import Browser
from support.cards import TOKEN
from support.chromium import barriers
from support.machine import public_data, wait_until
from support.node import Deployment, Node
from support.people import Person

pytestmark = pytest.mark.storeless

API = "/api/v1/certificates/validate"
CALLER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    with Authority(tmp_path_factory.mktemp("authority"), "State") as authority:
        yield authority


def configure(deployment, authority, **validation):
    deployment.write("state.pem", authority.own.pem)
    trust = {"si": {"kind": "files", "path": "state.pem", "tax_numbers": True, "qualified": True}}
    return {
        "trust": trust,
        "certificates": {"timeout": "25s"},
        "validation": {"callers": {"tests": TOKEN}} | validation,
    }


@pytest.fixture(scope="module")
def alone(authority, tmp_path_factory):
    deployment = Deployment(tmp_path_factory.mktemp("alone"))
    node = Node(deployment)
    deployment.write("sicas.toml", {"url": node.url} | configure(deployment, authority))
    yield node.start("cert", "serve")
    assert node.stop() == 0
    assert {file.suffix for file in deployment.folder.iterdir()} == {".toml", ".pem", ".log"}


def test_a_caller_gets_the_verdict_that_the_description_promises(alone, authority):
    person = Person()
    card = authority.issue(person, ocsp=True)
    verdict = requests.post(alone.url + API, json={"certificate": card.pem, "trust": ["si"]}, headers=CALLER).json()
    assert (verdict["status"], verdict["trust"], len(verdict["chain"])) == ("valid", ["si"], 2)
    assert (verdict["attributes"]["tax_number"], verdict["attributes"]["qualified"]) == (person.tax_number, True)
    schemas = requests.get(f"{alone.url}/api/v1/openapi.json").json()["components"]["schemas"]
    assert verdict.keys() == schemas["CertificateVerdict"]["properties"].keys()
    assert verdict["attributes"].keys() == schemas["CertificateAttributes"]["properties"].keys()
    for more, reason in [({"at": "2001-01-01T00:00:00Z"}, "not_yet_valid"), ({"policies": ["1.2.3"]}, "policy")]:
        verdict = requests.post(alone.url + API, json={"certificate": card.pem} | more, headers=CALLER).json()
        assert (verdict["status"], verdict["reason"]) == ("invalid", reason)
    assert "none of the required policies" in verdict["detail"]


def test_a_certificate_is_taken_as_people_have_it(alone, authority):
    card = authority.issue(Person())
    der = card.certificate.public_bytes(DER)
    bundle = pkcs7.serialize_certificates([authority.own.certificate, card.certificate], DER)
    text = f"Potrdilo:\n{authority.own.pem}{card.pem}".replace("\n", "\r\n")
    for file in [der, base64.b64encode(der), bundle, text.encode("utf-8-sig"), text.encode("utf-16")]:
        verdict = requests.post(alone.url + API, file, headers=CALLER).json()
        assert verdict["status"] == "valid" and int(verdict["chain"][0]["serial"], 16) == card.certificate.serial_number
        assert 'data-status="valid"' in requests.post(f"{alone.url}/certificates", files={"file": file}).text


def test_a_bad_call_is_told_its_fault(alone, authority):
    good = {"certificate": authority.issue(Person()).pem}
    for headers in [{}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": f"Basic {TOKEN}"}]:
        reply = requests.post(alone.url + API, json=good, headers=headers)
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    faults = {"certificate": "hello", "trust": ["none"], "at": "soon", "policies": ["x"], "chain": [""], "chian": []}
    for key, value in faults.items():
        reply = requests.post(alone.url + API, json=good | {key: value}, headers=CALLER)
        assert reply.status_code == 400 and key in reply.json()["detail"]
    assert "Content-Type" in requests.post(alone.url + API, json.dumps(good), headers=CALLER).json()["detail"]
    assert "form" in requests.post(alone.url + API, files=good, headers=CALLER).json()["detail"]
    assert requests.post(alone.url + API, json.dumps("x" * 600_000), headers=CALLER).json()["error"] == "too_large"
    reply = requests.get(alone.url + API)
    assert (reply.status_code, reply.headers["Allow"], reply.json()["error"]) == (405, "POST", "method_not_allowed")


def test_the_page_shows_text_as_text_and_says_what_is_wrong(alone, authority):
    card = authority.issue(Person(given_name="<b>Živa"), days=-1)
    page = Browser().get(alone.url).submit(text=card.pem)
    assert "It has expired" in page.text and "<b>Živa" in page.text and not page.html.xpath("//b")
    end = card.certificate.not_valid_after_utc.astimezone(ZoneInfo("Europe/Ljubljana"))
    assert f"Valid until: {end.day} {end:%B %Y} at {end.hour}:{end:%M}" in page.text
    lasting = Browser().get(alone.url).submit(text=authority.issue(Person(), revocable=False).pem)
    assert "names no address" in lasting.text and "Try again" not in lasting.text
    assert barriers(page, lasting, Browser().get(alone.url)) == []
    key = card.file.read_text().removeprefix(card.pem)
    for text, problem in [("", "empty"), ("hello", "not_found"), (key, "private_key"), (card.pem[:200], "damaged")]:
        assert Browser().get(alone.url).submit(text=text).html.xpath("//@data-problem") == [problem]


def test_a_broker_serves_it_only_when_told_to_and_bounds_each_caller(site, store, own_site, authority):
    assert requests.post(site.url + API, headers=CALLER).status_code == 404
    deployment, pem = store.deployment(), authority.issue(Person()).pem
    url = own_site(deployment, **configure(deployment, authority, per_second=1, page=False)).url
    assert requests.post(url + API, pem, headers=CALLER).json()["status"] == "valid"
    wait_until(lambda: requests.post(url + API, pem, headers=CALLER).status_code == 429, "the bound")
    assert requests.get(f"{url}/certificates").status_code == 404
    assert API in requests.get(f"{url}/api/v1/openapi.json").json()["paths"]


def test_check_takes_each_kind_of_trust_set_and_names_each_slip(store, authority):
    deployment = store.deployment()
    deployment.set(**configure(deployment, authority))
    lists = {"url": f"{authority.url}/lists.xml", "signers": "state.pem"}
    trust = {"eu": {"kind": "lists", "territories": ["si"]}, "web": {"kind": "browsers"}}
    deployment.set(trust=trust, certificates={"lists": lists})
    deployment.run("check")
    good = deployment.settings
    slips = {
        "16 characters": {"validation": {"callers": {"tests": "short"}}},
        "gone.pem": {"trust": {"si": {"path": "gone.pem"}}},
        "needs `path`": {"trust": {"more": {"kind": "files"}}},
        "needs both": {"certificates": {"url": "https://127.0.0.1:1"}},
        "trusted_proxies": {"certificates": {"url": "https://127.0.0.1:1", "listen": "127.0.0.1:1", "header": "X"}},
        "https://": {"tls": True},
    }
    for said, slip in slips.items():
        deployment.set(**slip)
        assert said in deployment.complaint("check")
        deployment.write("sicas.toml", good)
    deployment.write("methods/card.toml", {"kind": "certificate", "name": "Card", "level": "high", "trust": ["sii"]})
    deployment.write("profiles/odd.toml", {"level": "low", "certificate": {"kinds": [], "policies": ["QCP-n"]}})
    service = {
        "name": "App",
        "level": "low",
        "sector": "app",
        "profile": "od",
        "cas": {"urls": ["https://app.example"]},
    }
    deployment.write("services/app.toml", service)
    complaint = deployment.complaint("check")
    for said in ["[certificates]", "did you mean `si`", "kinds` is empty", "must be OIDs", "did you mean `odd`"]:
        assert said in complaint


def test_it_is_checked_without_a_store_or_a_vault(authority, tmp_path):
    deployment = Deployment(tmp_path)
    deployment.write("sicas.toml", {"url": "http://127.0.0.1:1"} | configure(deployment, authority))
    (warning,) = deployment.json("cert", "check")["warnings"]
    assert "the trust set `si` has no CRL" in warning and "has no CRL" in deployment.complaint("check")
    deployment.write("issuers/state.pem", authority.own.pem)
    deployment.write("issuers/state.crl", authority._crl())
    deployment.set(certificates={"intermediates": "issuers"})
    assert deployment.json("cert", "check")["warnings"] == []
    deployment.set(trust={"si": {"kind": "files", "path": "issuers"}}, certificates={"intermediates": "state.pem"})
    assert deployment.json("cert", "check")["warnings"] == []
    assert "use `sicas cert check`" in deployment.complaint("check")
    deployment.set(validation={"callers": {"tests": "short"}})
    assert "16 characters" in deployment.complaint("cert", "check")


def test_what_is_wrong_with_trusted_lists_is_named(authority, tmp_path):
    """The real list of lists is served from here. No territory that it points to is asked for."""
    top = public_data("trusted-lists/eu-seq370-v5.xml").read_bytes()
    port = serve(authority, lambda path, _: top if path == "/eu.xml" else None)
    node = Node(deployment := Deployment(tmp_path))
    deployment.write("sicas.toml", {"url": node.url} | configure(deployment, authority))
    lists = {"url": f"http://127.0.0.1:{port}/gone.xml", "signers": "state.pem"}
    deployment.set(trust={"eu": {"kind": "lists", "territories": ["SL"]}}, certificates={"lists": lists})
    assert "no trusted list for `SL`" in deployment.run("cert", "check").stderr
    assert "/gone.xml" in deployment.complaint("cert", "check", "--remote")

    deployment.set(certificates={"lists": {"url": f"http://127.0.0.1:{port}/eu.xml"}})
    complaint = deployment.complaint("cert", "check", "--remote")
    assert "`certificates.lists.signers`" in complaint and "no earlier copy" in complaint and "changed" not in complaint

    deployment.write("signer.pem", top.rpartition(b"<ds:X509Certificate>")[2].partition(b"<")[0])
    deployment.set(certificates={"lists": {"signers": "signer.pem"}})
    node.start("cert", "serve")
    try:
        for said in ["no national list for SL", "of EU was due for an update at 20", "has not been believed since"]:
            wait_until(lambda said=said: said in node.log(), said)
    finally:
        node.stop()
