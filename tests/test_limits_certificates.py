"""Certificates, their paths and lists: at the commands, the validation service and the certificate listener."""

import json
import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlencode

import pytest
import requests
from cryptography import x509
from cryptography.x509.oid import AuthorityInformationAccessOID as Access
from cryptography.x509.oid import NameOID

from support.authority import DER, Authority
from support.authority import _jws as signed
from support.cards import TOKEN, CardSite, certify
from support.limits import KIB, MIB, around, in_one_second, padded
from support.machine import PATIENCE, public_data, tool, wait_until
from support.node import Node
from support.people import Person

pytestmark = pytest.mark.storeless

CALLER = {"Authorization": f"Bearer {TOKEN}"}
ISSUER = [(x509.BasicConstraints(True, None), True), (x509.KeyUsage(*[False] * 5, True, True, False, False), True)]


@pytest.fixture(scope="module")
def site(store):
    with CardSite(store.deployment()) as site:
        site.deployment.set(validation={"callers": {"hasty": TOKEN[::-1]}, "per_second": 20})
        yield site.start()


def validate(site, certificate, *options, trust=None):
    """What the command says."""
    file = site.deployment.write("asked", certificate)
    run = site.deployment.run(
        "cert", "validate", file, "--trust", trust or site.trusted, "--json", *options, check=False
    )
    return json.loads(run.stdout).get("status") if run.returncode == 0 else run.stdout + run.stderr


def assert_bound(said, words):
    assert said[0] == "valid" and words in said[1], said


def others(site, count):
    return [site.foreign.server().pem for _ in range(count)]


def issue(site, *extensions):
    """A person's certificate with these extensions, and two that identify keys."""
    card = site.state._sign({NameOID.COMMON_NAME: "Ana"}, [(it, False) for it in extensions], site.state.own)
    site.state.issued.append(card.certificate)
    return card


def crl_of(authority):
    where = x509.UniformResourceIdentifier(f"{authority.url}/crl")
    return x509.CRLDistributionPoints([x509.DistributionPoint([where], None, None, None)])


def padding(size, number=0):
    return x509.UnrecognizedExtension(x509.ObjectIdentifier(f"1.2.3.{number}"), bytes(size))


def of_size(site, size):
    """It may take several tries, since the length of a signature varies."""
    filler = size - 500
    while True:
        card = issue(site, crl_of(site.state), padding(filler))
        if not (lacking := size - len(card.certificate.public_bytes(DER))):
            return card
        filler += lacking


def below(stack, site, count):
    """Authorities, of which each has certified the next. The state's has certified the first."""
    chain = [site.state]
    for number in range(count):
        chain.append(stack.enter_context(Authority(site.folder, f"Issuer {number}", above=chain[-1])))
        # Its own standing is on its issuer's CRL.
        name = {NameOID.COMMON_NAME: f"Issuer {number}"}
        chain[-1].own = site.state._sign(name, [*ISSUER, (crl_of(chain[-2]), False)], chain[-2].own)
    return chain[1:]


def test_a_certificate_has_64_kib(site):
    assert_bound(around(64 * KIB, lambda size: validate(site, of_size(site, size).pem)), "64 KiB")


def test_a_certificate_has_64_extensions(site):
    def with_extensions(count):
        return validate(site, issue(site, crl_of(site.state), *(padding(1, it) for it in range(count - 3))).pem)

    assert_bound(around(64, with_extensions), "damaged")


def test_a_file_has_4_mib_and_1000_certificates(site):
    card, many = site.state.issue(Person()), others(site, 1000)
    assert_bound(around(4 * MIB, lambda size: validate(site, padded(card.pem, size))), "larger than")

    def trusting(count):
        return validate(
            site, card.pem, trust=site.deployment.write("many", site.state.own.pem + "".join(many[: count - 1]))
        )

    assert_bound(around(1000, trusting), "more than 1000")


def test_a_folder_has_2000_certificate_files(site, tmp_path):
    def trusting(count):
        for number in range(len(os.listdir(tmp_path)), count):
            (tmp_path / f"{number}.pem").symlink_to(site.trusted)
        return validate(site, site.state.issue(Person()).pem, trust=tmp_path)

    assert_bound(around(2000, trusting), "more than 2000 files")


def test_a_crl_has_128_mib(site, tmp_path):
    def with_crl(size):
        (tmp_path / "crl").write_bytes(site.state._crl())
        os.truncate(tmp_path / "crl", size)
        return validate(site, site.state.issue(Person()).pem, "--offline", "--crl", tmp_path / "crl")

    assert_bound(around(128 * MIB, with_crl), "larger than")


def test_a_path_has_10_certificates(site):
    with ExitStack() as stack:
        chain = below(stack, site, 9)

        def through(count):
            issuers = chain[: count - 2]
            return validate(site, issuers[-1].issue(Person()).pem + "".join(it.own.pem for it in issuers))

        assert_bound(around(10, through), "untrusted")


@pytest.mark.parametrize("kind", ["crl", "ocsp"])
def test_4_addresses_of_a_kind_are_tried(site, monkeypatch, kind):
    def with_addresses(count):
        urls = [f"{site.foreign.url}/{number}" for number in range(count - 1)] + [f"{site.state.url}/{kind}"]
        names = [x509.UniformResourceIdentifier(url) for url in urls]
        points = x509.CRLDistributionPoints([x509.DistributionPoint([it], None, None, None) for it in names])
        responders = x509.AuthorityInformationAccess([x509.AccessDescription(Access.OCSP, it) for it in names])
        return validate(site, issue(site, points if kind == "crl" else responders).pem)

    monkeypatch.setattr(site.foreign, "down", True)
    assert_bound(around(4, with_addresses), "revocation_unknown")


def test_an_issuers_rules_have_1_mib(site):
    def with_rules(size):
        return validate(site, site.state.issue(Person()).pem, "--rules", site.deployment.write("rules", " " * size))

    assert_bound(around(MIB, with_rules), "larger than 1024 KiB")


def test_a_trusted_list_has_32_mib(site):
    text = public_data("trusted-lists/si-seq78-v5.xml").read_bytes()
    site.deployment.run("trust-list", "show", site.deployment.write("list.xml", text.ljust(32 * MIB)))
    file = site.deployment.write("list.xml", text.ljust(32 * MIB + 1))
    assert "larger than" in site.deployment.complaint("trust-list", "show", file)


class TestService:
    def call(self, site, body):
        """The status of the certificate, or what is wrong with the call."""
        how = {"json" if isinstance(body, dict) else "data": body}
        reply = requests.post(f"{site.url}/api/v1/certificates/validate", **how, headers=CALLER)
        return reply.json()["status"] if reply.ok else reply.text

    def upload(self, site, *files):
        return requests.post(f"{site.url}/certificates", files=[("file", file) for file in files])

    def test_a_call_has_512_kib_a_chain_of_64_and_32_policies(self, site):
        pem, chain = site.state.issue(Person()).pem, others(site, 65)
        assert_bound(around(512 * KIB, lambda size: self.call(site, padded(pem, size))), "too_large")
        assert_bound(around(64, lambda it: self.call(site, {"certificate": pem, "chain": chain[:it]})), "more than 64")
        assert_bound(around(64, lambda it: validate(site, pem + "".join(chain[:it]))), "may have 64")
        policies = [{"certificate": pem, "policies": ["0.4.0.194112.1.0"] * count} for count in (32, 33)]
        assert_bound([self.call(site, body) for body in policies], "at most 32")

    def test_an_upload_has_512_kib_and_8_fields(self, site):
        pem = site.state.issue(Person()).pem

        def pasted(size):
            return requests.post(f"{site.url}/certificates", urlencode({"text": pem}).ljust(size, "+"))

        for within, beyond in (
            around(512 * KIB, pasted),
            around(8, lambda it: self.upload(site, *[" "] * (it - 1), pem)),
        ):
            assert 'data-status="valid"' in within.text
            assert beyond.status_code < 500 and "data-status" not in beyond.text

    def test_a_caller_has_its_calls_a_second_and_the_page_10_uploads(self, site):
        url, hasty = f"{site.url}/api/v1/certificates/validate", {"Authorization": f"Bearer {TOKEN[::-1]}"}
        assert in_one_second(21, lambda: requests.post(url, "a", headers=hasty).status_code) == [400] * 20 + [429]
        assert in_one_second(11, lambda: self.upload(site, "a").status_code == 503) == [False] * 10 + [True]


class TestListener:
    def step(self, site, card, *more):
        """Where a person gets to who shows these certificates."""
        file = site.deployment.write("shown.pem", card.file.read_text() + "".join(more))
        page = site.holder(Person(), replace(card, file=file)).begin(site.cas()).submit(method="card")
        return page.step

    def test_a_client_shows_6_certificates(self, site):
        with ExitStack() as stack:
            (issuer,) = below(stack, site, 1)
            card = issuer.issue(Person())
            steps = around(6, lambda count: self.step(site, card, *others(site, count - 2), issuer.own.pem))
        assert steps == ("certificate", "method")

    def test_a_clients_certificate_has_8_kib(self, site):
        assert around(8 * KIB, lambda size: self.step(site, of_size(site, size))) == ("certificate", "method")

    def test_a_reply_of_the_translation_table_has_64_kib(self, site, monkeypatch):
        def arrives(size):
            monkeypatch.setattr("support.authority._jws", lambda *parts: signed(*parts).ljust(size))
            person = Person()
            holder = site.holder(person, site.sigov.issue(person, serial_number=site.table.enter(person)))
            page = holder.begin(site.cas()).submit(method="card")
            return (page.submit(action="login") if page.step == "certificate" else page).step

        assert around(64 * KIB, arrives) == ("first-time", "method")

    def test_64_queries_wait_for_the_translation_table(self, site, monkeypatch):
        service, go_on, before = site.cas(), threading.Event(), len(site.table.queries)
        monkeypatch.setattr("support.authority._jws", lambda *parts: go_on.wait(PATIENCE) and signed(*parts))

        def arrive():
            person = Person()
            holder = site.holder(person, site.sigov.issue(person, serial_number=site.table.enter(person)))
            page = holder.begin(service).submit(method="card")
            return (page.submit(action="login") if page.step == "certificate" else page).step

        with ThreadPoolExecutor(64) as pool:
            try:
                waiting = [pool.submit(arrive) for _ in range(64)]
                wait_until(lambda: len(site.table.queries) == before + 64, "all are asked about")
                assert arrive() == "method" and len(site.table.queries) == before + 64
            finally:
                go_on.set()
        assert {it.result() for it in waiting} == {"first-time"}


def test_the_brokers_own_chain_has_8_certificates(site, store):
    def sent(issuers):
        node = Node(store.deployment())
        node.deployment.set(url=f"https://127.0.0.1:{node.port}", tls=True)
        own = certify(node.deployment, issuers[-1]).pem
        file = node.deployment.write("chain.pem", own + "".join(it.own.pem for it in issuers))
        node.deployment.run("vault", "certificate", "tls", file)
        with node:
            command = [tool("openssl"), "s_client", "-showcerts", "-connect", f"127.0.0.1:{node.port}"]
            return subprocess.run(command, input=b"", capture_output=True, check=False).stdout.count(b"BEGIN CERT")

    with ExitStack() as stack:
        chain = below(stack, site, 8)
        assert around(8, lambda count: sent(chain[: count - 1])) == (8, 8)
