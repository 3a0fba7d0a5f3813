"""Connections and requests, on every listener. The waits of over a minute are tested in Rust, on a paused clock."""

import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPResponse

import pytest

from support.authority import Authority
from support.browser import Browser, Request, fresh_address
from support.cards import TOKEN, CardSite, certify
from support.limits import KIB, around
from support.machine import PATIENCE, free_port, wait_until
from support.node import Deployment, Node

pytestmark = pytest.mark.storeless

CONNECTIONS = 6
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
GET = b"GET /health/live HTTP/1.1\r\nHost: a\r\n\r\n"
PLAIN = ["main", "console", "certificates", "validation", "ops"]


@pytest.fixture(scope="module")
def ports(store, tmp_path_factory):
    """The listeners of a broker, of a validation service that runs alone, and of a broker that speaks TLS."""
    with ExitStack() as stack:
        site, console = stack.enter_context(CardSite(store.deployment(), proxied=True)), free_port()
        site.deployment.set(limits={"connections": CONNECTIONS}, console={"listen": f"127.0.0.1:{console}"})
        site.start()

        alone = Node(Deployment(tmp_path_factory.mktemp("alone")))
        settings = {"url": alone.url, "limits": {"connections": CONNECTIONS}, "validation": {"callers": {"a": TOKEN}}}
        alone.deployment.write("sicas.toml", settings | {"trust": {"si": {"kind": "files", "path": str(site.trusted)}}})
        stack.callback(alone.start("cert", "serve").stop)

        secure = Node(store.deployment())
        secure.deployment.set(url=f"https://127.0.0.1:{secure.port}", tls=True)
        certify(secure.deployment, stack.enter_context(Authority(secure.deployment.folder, "Root")))
        stack.enter_context(secure)
        plain = [site.node.port, console, site.port, alone.port, site.node.ops_port]
        yield dict(zip(PLAIN, plain, strict=True)) | {"tls": secure.port}


def connect(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE)


def ask(connection, request=GET):
    """The answer, or `None` if the connection is closed without one."""
    with suppress(ConnectionError), HTTPResponse(connection) as answer:
        connection.sendall(request)
        answer.begin()
        answer.read()
        return answer
    return None


def dawdle(port, start, trickle):
    """Sends `start`, and then `trickle` each second. Returns the seconds until the node gives up, and what it says."""
    began = time.monotonic()
    with connect(port) as connection, suppress(ConnectionError):
        connection.sendall(start)
        while not select.select([connection], [], [], 1)[0]:
            assert time.monotonic() < began + PATIENCE, "the connection is kept"
            connection.sendall(trickle)
        return time.monotonic() - began, connection.recv(12)
    return time.monotonic() - began, b""


def test_a_slow_head_body_or_handshake_gets_its_time_and_no_more_on_every_listener(ports):
    def post(path):
        return (
            f"POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 999\r\n\r\n".encode()
        )

    cut, refused = (10, b""), (20, b"HTTP/1.1 408")
    cases = [(name, b"", b"", cut) for name in ports]
    cases += [(name, b"GET / HTTP/1.1\r\nCookie: ", b"a", cut) for name in PLAIN]
    cases += [("tls", b"\x16\x03\x01\x02\x00", b"\x01", cut)]
    cases += [("main", post(path), b"a", refused) for path in ("/saml/sso", "/cas/serviceValidate")]
    cases += [("console", post("/admin/enrol"), b"a", refused)]
    cases += [("validation", post("/api/v1/certificates/validate"), b"a", (20, b"HTTP/1.1 400"))]
    with ThreadPoolExecutor(len(cases)) as pool:
        ends = pool.map(lambda case: dawdle(ports[case[0]], *case[1:3]), cases)
    for case, (waited, said) in zip(cases, ends, strict=True):
        assert waited >= case[3][0] and said == case[3][1], case


@pytest.mark.parametrize("listener", PLAIN)
def test_a_listener_takes_so_many_connections_answers_128_more_and_closes_the_rest(ports, listener):
    most = 256 if listener == "ops" else CONNECTIONS

    def fates():
        with ExitStack() as stack:
            held = [stack.enter_context(connect(ports[listener])) for _ in range(most + 129)]
            answers = [ask(held[number - 1]) for number in (most + 129, most + 128, most + 1, most)]
        # A node's health is told on a spare connection too, which is then closed.
        return [it and (it.will_close if listener == "ops" else it.status == 503) for it in answers]

    # An earlier connection may still hold a place.
    wait_until(lambda: fates() == [None, True, True, False], "exactly so many are taken")


@pytest.mark.parametrize("listener", PLAIN)
def test_a_head_has_32_kib_and_100_headers(ports, listener):
    def is_too_large(lines):
        with connect(ports[listener]) as connection:
            return ask(connection, GET[:-2] + lines + b"\r\n").status == 431

    assert around(32 * KIB, lambda size: is_too_large(b"A: %s\r\n" % (b"a" * (size - len(GET) - 5)))) == (False, True)
    assert around(100, lambda count: is_too_large(b"A: a\r\n" * (count - 1))) == (False, True)


@pytest.mark.parametrize(
    ("path", "most"),
    [(path, 32 * KIB) for path in ("cas/serviceValidate", "cas/samlValidate", "oidc/token", "account/reset", "wsfed")]
    + [(path, 512 * KIB) for path in ("saml/sso", "saml/slo", "saml/slo/soap", "methods/eid/callback")],
)
@pytest.mark.parametrize("chunked", [False, True], ids=["announced", "chunked"])
def test_a_body_has_32_kib_or_512_with_a_saml_message(site, path, most, chunked):
    def is_too_large(size):
        body = b"a" * size
        page = Browser().exchange(Request(f"{site.url}/{path}"), iter([body]) if chunked else body, FORM)
        assert page.status not in (404, 405)
        return f"the body is larger than {most} bytes" in page.text

    assert around(most, is_too_large) == (False, True)


def test_a_query_has_256_parameters(site):
    url = site.cas().request().url
    within, beyond = around(256, lambda count: Browser().get(url + "&a" * (count - 1)))
    assert within.step == "method" and beyond.refusal == "too_large" and "more than 256 parameters" in beyond.text


def test_32_languages_are_looked_at(site):
    def language(count):
        browser = Browser(headers={"Accept-Language": "de," * (count - 1) + "sl"})
        return browser.get(f"{site.url}/cas/login").html.get("lang")

    assert around(32, language) == ("sl", "en")


def test_a_client_is_looked_for_among_16_forwarded_addresses(own_site):
    proxy = fresh_address()
    site = own_site(trusted_proxies=[f"{proxy}/32", "10.0.0.0/8"], limits={"anonymous_per_address_per_minute": 1})
    service = site.cas()

    def are_told_apart(count):
        hops = [f"192.0.2.{count + client}" + ", 10.0.0.1" * (count - 1) for client in (0, 100)]
        return 429 not in [Browser(proxy, {"X-Forwarded-For": it}).send(service.request()).status for it in hops]

    assert around(16, are_told_apart) == (True, False)
