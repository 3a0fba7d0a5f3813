"""What an operator sees and does: metrics, logs, signals, bounds and proxies."""

import json
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from support.browser import Browser, fresh_address
from support.machine import listening, wait_until
from support.site import BY_LAW, OPTIONAL

KINDS = ("flow", "consent", "upstream", "register", "signer")


@contextmanager
def held_login(site, service, visitor):
    """A login that waits on the register until the block ends. Yields its future last page."""
    gate = site.register.hangs(visitor.person)
    with ThreadPoolExecutor() as pool:
        login = pool.submit(visitor.begin, service)
        try:
            wait_until(lambda: site.register.queries(visitor.person), "the register is asked")
            yield login
        finally:
            gate.set()


def test_metrics_count_logins_and_actors_and_waiting_flows_hold_none(site):
    service, visitor, node = site.saml(attributes={"address": OPTIONAL}), site.newcomer(), site.node
    before = {kind: node.metric("sicas_actors_started_total", kind=kind) for kind in KINDS}

    visitor.log_in(service, "eid", tick=["address"])
    visitor.begin(service).submit(action="deny")
    visitor.reach("review", service, tick=["address"])

    assert node.metric("sicas_logins_total", protocol="saml", service=service.id) == 2
    assert node.metric("sicas_logins_total", service=service.id, outcome="denied") == 1
    for kind in KINDS:
        assert node.metric("sicas_actors_started_total", kind=kind) > before[kind], kind
        assert node.metric("sicas_actor_message_seconds_count", kind=kind) > 0, kind
    assert node.metric("sicas_register_seconds_bucket", register="crp", le="+Inf") > 0
    assert node.metric("sicas_vault_seconds_bucket", operation="sign", le="+Inf") > 0
    assert node.metric("sicas_store_seconds_bucket", le="+Inf") > 0
    text = node.ops("/metrics").text
    assert 'sicas_actor_mailbox_depth{kind="flow"}' in text and 'sicas_actor_failures_total{kind="flow"} 0' in text
    wait_until(lambda: not any(node.metric("sicas_actors_active", kind=kind) for kind in KINDS), "the actors stop")


def test_every_log_line_is_a_json_object(site):
    Browser().get(f"{site.url}/cas/login?service=https://a%0D%0Aforged%22.example/")
    site.member()
    lines = site.node.log().split("\n")[:-1]
    assert lines and all("level" in json.loads(line) for line in lines)


def test_pages_forbid_framing_caching_and_foreign_content(site):
    service, visitor = site.saml(always_review=True), site.member()
    review = visitor.begin(service)
    for page in (review, review.submit(action="accept"), Browser().get(f"{site.url}/none")):
        policy = page.headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in policy and "default-src 'none'" in policy and "unsafe" not in policy
        assert "no-store" in page.headers["Cache-Control"]
    assert "form-action" not in review.headers["Content-Security-Policy"]


@pytest.mark.parametrize(("accepted", "query", "language"), [("en-GB", "", "en"), ("sl", "", "sl"), ("en", "sl", "sl")])
def test_the_language_comes_from_the_query_or_else_the_browser(site, accepted, query, language):
    service = site.cas(name={"sl": "e-Dovoljenja", "en": "e-Permits"})
    page = Browser(headers={"Accept-Language": accepted}).go(service.request(**{"lang": query} if query else {}))
    assert ("e-Dovoljenja" if language == "sl" else "e-Permits") in page.text
    assert page.submit(method="password").html.get("lang") == language


class TestReload:
    def test_a_broken_file_is_named_and_the_old_configuration_stays(self, site):
        service, visitor = site.cas(), site.member()
        site.add("services/broken.toml", 'name = "Broken"\nlevle = "high"\n')
        assert not site.node.reload()
        assert "broken.toml" in site.node.log()
        assert visitor.log_in(service)

    def test_a_removed_service_gets_nothing_more(self, site):
        service, visitor = site.cas(always_review=True), site.member()
        ticket = service.ticket(visitor.walk(visitor.begin(service)))
        review = visitor.reach("review", service)
        (site.deployment.folder / "services" / f"{service.id}.toml").unlink()
        site.reload()
        assert review.submit(action="accept").refusal == "unregistered"
        assert visitor.begin(service).refusal == "unknown_service"
        assert service.failure(ticket) == "INVALID_SERVICE"

    def test_a_running_login_goes_on(self, site):
        service, visitor = site.cas(attributes={"birth_date": BY_LAW}), site.member("eid")
        with held_login(site, service, visitor) as login:
            site.reload()
        assert service.answer(login.result()).attributes


def test_sigterm_takes_no_new_work_and_finishes_what_is_running(own_site):
    site = own_site()
    service, visitor, node = site.saml(attributes={"birth_date": BY_LAW}), site.member("eid"), site.node
    with held_login(site, service, visitor) as login:
        node.daemon.process.send_signal(signal.SIGTERM)
        wait_until(lambda: node.ops("/health/ready").status == 503, "the node says that it drains")
        wait_until(lambda: not listening(node.port), "the node stops listening")
        assert node.ops("/health/live").status == 200
    assert service.answer(login.result()).attributes == {"birth_date": ["1980-02-29"]}
    assert node.daemon.process.wait() == 0


def test_one_service_cannot_take_every_permit(own_site):
    site = own_site(limits={"flows": 2})
    slow, other = site.cas(attributes={"birth_date": BY_LAW}), site.cas()
    first, second = site.member("eid"), site.member("eid")
    with held_login(site, slow, first) as login:
        refused = second.begin(slow)
        assert (refused.status, refused.step) == (503, "error")
        assert int(refused.headers["Retry-After"]) > 0
        assert site.node.metric("sicas_shed_total") == site.node.metric("sicas_shed_total", bound="service") == 1
        assert second.log_in(other)
    assert slow.answer(login.result())
    assert second.log_in(slow)


def test_a_connection_over_the_bound_is_told_to_come_back(own_site):
    site = own_site(limits={"connections": 8})
    with ExitStack() as idle:

        def refused_beside_one_more():
            idle.enter_context(socket.create_connection(("127.0.0.1", site.node.port)))
            page = Browser().get(f"{site.url}/saml/metadata")
            return page.status == 503 and page

        assert int(wait_until(refused_beside_one_more, "the bound is reached").headers["Retry-After"]) > 0
        assert site.node.ops("/health/live").status == 200
        assert site.node.metric("sicas_shed_total", bound="connections") == 1
    wait_until(lambda: Browser().get(f"{site.url}/saml/metadata").status == 200, "there is room again")


def test_connections_over_the_bound_do_not_flood_the_log(own_site):
    site = own_site(limits={"connections": 8})

    def is_refused():
        with socket.create_connection(("127.0.0.1", site.node.port)) as connection:
            connection.sendall(b"GET / HTTP/1.1\r\nhost: a\r\n\r\n")
            return connection.makefile("rb").read(12) == b"HTTP/1.1 503"

    with ExitStack() as idle, ThreadPoolExecutor(8) as pool:
        for _ in range(8):
            idle.enter_context(socket.create_connection(("127.0.0.1", site.node.port)))
        began = time.monotonic()
        refused = sum(pool.map(lambda _: is_refused(), range(600)))
        seconds = int(time.monotonic() - began) + 2
    assert site.node.metric("sicas_shed_total", bound="connections") == refused > 0
    lines = wait_until(lambda: site.node.log().count("over the limit on connections"), "some are logged")
    assert lines <= 50 * seconds


def test_strangers_are_told_when_their_minute_ends(own_site):
    began = time.monotonic()
    site = own_site(limits={"anonymous_per_minute": 1})
    service = site.cas()
    refused = wait_until(lambda: (page := Browser().send(service.request())).status == 503 and page, "it is spent")
    assert 60 - (time.monotonic() - began) <= int(refused.headers["Retry-After"]) <= 60


def test_forwarding_headers_count_only_from_a_trusted_proxy(own_site):
    proxy, stranger = fresh_address(), fresh_address()
    site = own_site(trusted_proxies=[f"{proxy}/32"], limits={"anonymous_per_address_per_minute": 3})
    service = site.cas()

    def statuses(peer, clients):
        return {Browser(peer, {"X-Forwarded-For": client}).send(service.request()).status for client in clients}

    many = [f"192.0.2.{number}" for number in range(20)]
    assert 429 not in statuses(proxy, many)
    assert 429 in statuses(proxy, [f"{claimed}, 198.51.100.1" for claimed in many])
    assert 429 in statuses(stranger, many)


@pytest.mark.storeless
def test_a_node_that_stops_serves_on_until_its_balancer_can_have_noticed(own_site):
    site = own_site(ops={"drain_notice": "10m"})
    service = site.cas()
    site.node.daemon.process.send_signal(signal.SIGTERM)
    wait_until(lambda: site.node.ops("/health/ready").status == 503, "the node says that it drains")
    assert site.newcomer().log_in(service).identifier
    assert site.node.stop(signal.SIGINT) == 0
