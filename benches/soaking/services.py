"""The services, one of each agreement in each protocol, and the check of what they are given."""

import secrets
import time
from copy import copy
from typing import Any

from support.browser import Page
from support.cas import CasService
from support.oidc import OidcService
from support.people import Person
from support.site import BY_LAW, OPTIONAL, REQUIRED, Site
from support.visitor import Service

from .client import Client
from .ledger import Ledger, Release, Setback, Sign

PROTOCOLS = ("saml", "cas", "oidc")
# `address` and `emso` come from the register.
AGREEMENTS: dict[str, dict[str, Any]] = {
    "open": {"level": "minimal", "attributes": {}},
    "named": {"level": "substantial", "attributes": {"given_name": BY_LAW, "tax_number": BY_LAW}},
    "needing": {"level": "substantial", "attributes": {"given_name": BY_LAW, "emso": REQUIRED, "address": OPTIONAL}},
    "wishing": {"level": "substantial", "attributes": {"given_name": BY_LAW, "address": OPTIONAL}},
}


class Services:
    def __init__(self, site: Site, ledger: Ledger, logout_url: str):
        self.ledger = ledger
        self._all: dict[tuple[str, str], Service] = {}
        for name, terms in AGREEMENTS.items():
            cas = CasService(f"cas-{name}", site.url)
            site.agree(cas.id, cas={"urls": [cas.url], "logout_url": logout_url}, **terms)
            self._all |= {
                ("saml", name): site.saml(**terms),
                ("cas", name): cas,
                ("oidc", name): site.oidc(oidc={"backchannel_logout_uri": logout_url}, **terms),
            }
        # The pairs of service and username, and of service and identifier, with what each was first seen with.
        self._identifiers: dict[tuple[str, str], str] = {}
        self._owners: dict[tuple[str, str], str] = {}

    def one(self, protocol: str, agreement: str) -> Any:
        """A copy for one visit, since a service remembers its request."""
        service = copy(self._all[protocol, agreement])
        if isinstance(service, CasService | OidcService):
            service.back_channel = lambda **options: Client(self.ledger, **options)
        if isinstance(service, OidcService):
            service.verifier, service.nonce, service.state = (secrets.token_urlsafe() for _ in range(3))
        return service

    def receive(self, service: Service, page: Page, person: Person, level: str, due: set[str], start: float) -> None:
        """The page must carry a valid answer about this person, with these attributes and no others."""
        answered, answer = time.time(), service.answer(page)
        names = frozenset(answer.attributes)
        self.ledger.releases.append(Release(person.username, service.id, answer.level, names, start, answered))
        if "address" in due - names:
            self.ledger.setbacks.append(Setback(Sign.NO_REGISTER, "an optional attribute is left out", start, answered))
            due = due - {"address"}
        expected = {name: [getattr(person, name)] for name in due}
        assert (answer.level, answer.attributes) == (level, expected), f"{answer}, not {level} and {expected}"
        known = self._identifiers.setdefault((service.id, person.username), answer.identifier)
        assert answer.identifier == known, "the person's identifier has changed"
        owner = self._owners.setdefault((service.id, answer.identifier), person.username)
        assert owner == person.username, "the identifier is another person's"
