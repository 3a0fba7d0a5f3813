"""What people come for. Each visit returns if all went as it should, and otherwise raises."""

import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from support.browser import Page, Request
from support.keys import key_pair
from support.oidc import refused
from support.people import Person, unique
from support.site import PROVIDERS, Site
from support.visitor import Service, Visitor

from .client import Client, TurnedAway
from .ledger import Ledger
from .services import PROTOCOLS, Services

LEVELS = {"eid": "high", "password": "minimal"}
# The share of people who reload a page that turns them away, and how often they do.
PATIENT, RELOADS = 0.15, 30


@dataclass
class Member:
    """Its browser has a session by this method."""

    visitor: Visitor
    method: str


class Visits:
    def __init__(self, site: Site, ledger: Ledger, services: Services):
        self.site, self.ledger, self.services = site, ledger, services
        self.members: list[Member] = []
        # Members who are on no visit, by method, and people whose registration was cut short.
        self._free: dict[str, deque[Member]] = {method: deque() for method in LEVELS}
        self.unfinished: deque[tuple[Person, str]] = deque()

    def mix(self) -> list[tuple[str, Callable[[], None]]]:
        """Each kind, as often as it comes in one round."""
        kinds: list[tuple[str, int, Callable[[], None]]] = [
            *((f"single sign-on by {protocol}", 8, partial(self.sign_on, protocol)) for protocol in PROTOCOLS),
            ("consent with a register", 5, self.consent),
            ("password login", 2, self.password),
            ("registration", 2, self.register),
            ("abandoned flow", 2, self.abandon),
            ("logout", 1, self.log_out),
            *(("refused request", 1, it) for it in (self.stranger, self.spent, self.guess, self.forged, self.denied)),
        ]
        return [(name, visit) for name, times, visit in kinds for _ in range(times)]

    def sign_on(self, protocol: str) -> None:
        with self._member(random.choice(["eid", "eid", "password"])) as member:
            self.sign_on_as(member, protocol, "named" if member.method == "eid" else "open")

    def sign_on_as(self, member: Member, protocol: str, agreement: str) -> None:
        start, service = time.time(), self.services.one(protocol, agreement)
        due = {"given_name", "tax_number"} if agreement == "named" else set()
        page = member.visitor.begin(service)
        self.services.receive(service, page, member.visitor.person, LEVELS[member.method], due, start)

    def consent(self) -> None:
        agreement, tick = random.choice([("needing", ["address"]), ("needing", []), ("wishing", ["address"])])
        with self._member("eid") as member, self._patience(member.visitor) as visitor:
            start, service = time.time(), self._any(agreement)
            page = visitor.walk(visitor.begin(service), "eid", tick=tick)
            assert visitor.steps[0] == "consent", visitor.steps
            due = {"given_name", *tick, *(["emso"] if agreement == "needing" else [])}
            self.services.receive(service, page, visitor.person, "high", due, start)

    def password(self) -> None:
        with self._member(random.choice(list(LEVELS))) as member:
            self._log_in(self._visitor(member.visitor.person), "password", self._any("open"))

    def register(self, method: str | None = None) -> None:
        """Who was cut short comes first, at a new browser, and must get an account under the name that they chose."""
        try:
            person, method = self.unfinished.popleft()
            registered: bool | None = None
        except IndexError:
            person = Person(given_name=unique("Živa"), address=unique("Izmišljena ulica"))
            method, registered = method or random.choice(["eid", "eid", "password"]), False
            self.site.register.knows(person)
        try:
            visitor = self._visitor(person, self._has_password(person) if registered is None else registered)
            self._log_in(visitor, method, self._any("open"))
        except TurnedAway:
            self.unfinished.append((person, method))
            raise
        self.members.append(member := Member(visitor, method))
        self._free[method].append(member)

    def abandon(self) -> None:
        step, method = random.choice(
            [("method", "eid"), ("upstream", "eid"), ("first-time", "eid"), ("register", "password")]
        )
        self._visitor(Person(), registered=False).reach(step, self._any("open"), method)

    def log_out(self) -> None:
        with self._member("eid") as member:
            visitor, service = self._visitor(member.visitor.person), self._any("open")
            self._log_in(visitor, "eid", service)
            thief = Client(self.ledger)
            thief.cookies = dict(visitor.browser.cookies)
            page = visitor.browser.get(f"{self.site.url}/cas/logout")
            assert page.step == "logged-out", page
            page = thief.go(service.request())
            assert page.step == "method", f"the session outlived its logout: {page}"

    def stranger(self) -> None:
        page = Client(self.ledger).go(Request(f"{self.site.url}/cas/login?service=https://foreign.example/"))
        assert page.refusal == "unknown_service", page

    def spent(self) -> None:
        with self._member("password") as member:
            start, service = time.time(), self.services.one(random.choice(["cas", "oidc"]), "open")
            page = member.visitor.begin(service)
            self.services.receive(service, page, member.visitor.person, "minimal", set(), start)
            code = service.failure(service.ticket(page)) if service.protocol == "cas" else refused(service.redeem(page))
            assert code in ("INVALID_TICKET", "invalid_grant"), code

    def guess(self) -> None:
        page = self._try_password(Person(username=random.choice(self.members).visitor.person.username))
        assert page.notice == "wrong_credentials" and not page.onward, page

    def forged(self) -> None:
        visitor = self._visitor(random.choice(self.members).visitor.person)
        upstream = visitor.reach("upstream", self._any("open"), "eid")
        page = visitor.browser.go(PROVIDERS["eid"].answer(upstream, visitor.person, signer=key_pair("stranger")))
        assert page.step == "method" and page.notice, page

    def denied(self) -> None:
        with self._member("eid") as member:
            service = self._any("needing")
            page = member.visitor.begin(service).submit(action="deny")
            assert service.is_refused(page), page

    def _any(self, agreement: str) -> Service:
        return self.services.one(random.choice(PROTOCOLS), agreement)

    def _visitor(self, person: Person, registered: bool = True) -> Visitor:
        visitor = Visitor(person, PROVIDERS, registered)
        visitor.browser = Client(self.ledger)
        return visitor

    def _log_in(self, visitor: Visitor, method: str, service: Service) -> None:
        with self._patience(visitor):
            start = time.time()
            page = visitor.walk(visitor.begin(service), method)
            self.services.receive(service, page, visitor.person, LEVELS[method], set(), start)

    def _try_password(self, person: Person) -> Page:
        page = self._visitor(person).reach("password", self._any("open"))
        return page.submit(username=person.username, password=person.password, action="login")

    def _has_password(self, person: Person) -> bool:
        return self._try_password(person).notice != "wrong_credentials"

    @contextmanager
    def _patience(self, visitor: Visitor) -> Iterator[Visitor]:
        client = visitor.browser
        assert isinstance(client, Client)
        client.reloads = RELOADS if random.random() < PATIENT else 0
        try:
            yield visitor
        finally:
            client.reloads = 0

    @contextmanager
    def _member(self, method: str) -> Iterator[Member]:
        """Nobody is on two visits at once, so no audit entry can stand for two of their releases."""
        member = self._free[method].popleft()
        try:
            yield member
        finally:
            self._free[method].append(member)
