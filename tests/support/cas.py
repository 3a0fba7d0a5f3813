"""A CAS service."""

import json
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from .answer import Answer
from .browser import Browser, Page, Request
from .xml import every, one, parse


class CasService:
    protocol = "cas"

    def __init__(self, id: str, broker_url: str):
        self.id = id
        self.server = f"{broker_url}/cas"
        self.url = f"https://{id}.example.org/app"
        self.back_channel: Callable[..., Browser] = Browser

    def request(self, level: str | None = None, force: bool = False, passive: bool = False, **query: str) -> Request:
        flags = {"level": level, "renew": force and "true", "gateway": passive and "true"}
        fields = {"service": self.url} | {name: value for name, value in flags.items() if value} | query
        return Request(f"{self.server}/login?{urlencode(fields)}")

    def ticket(self, page: Page) -> str:
        assert page.sent.url.startswith(f"https://{self.id}.example.org"), page
        ticket = page.sent.fields.get("ticket", "")
        assert re.fullmatch("ST-[A-Za-z0-9]{29}", ticket), page
        return ticket

    def validate(self, ticket: str, path: str = "p3/serviceValidate", **query: str) -> Page:
        fields = {"service": self.url, "ticket": ticket} | query
        return self.back_channel().get(f"{self.server}/{path}?{urlencode(fields)}")

    def success(self, ticket: str, **query: str) -> Any:
        return one(parse(self.validate(ticket, **query).body), "/cas:serviceResponse/cas:authenticationSuccess")

    def failure(self, ticket: str, **query: str) -> str:
        """The code with which validation fails. It must come with a reason."""
        failure = one(parse(self.validate(ticket, **query).body), "/cas:serviceResponse/cas:authenticationFailure")
        assert failure.text.strip()
        return failure.get("code")

    def answer(self, page: Page, **query: str) -> Answer:
        return self.read(self.success(self.ticket(page), **query))

    def read(self, success: Any) -> Answer:
        sent: dict[str, list[str]] = {}
        for element in every(success, "cas:attributes/cas:*"):
            sent.setdefault(element.tag.rpartition("}")[2], []).append(element.text)
        (level,) = sent.pop("level")
        sources = json.loads(sent.pop("attribute_sources", ["{}"])[0])
        for name in ("authenticationDate", "longTermAuthenticationRequestTokenUsed", "isFromNewLogin"):
            sent.pop(name, None)
        return Answer(str(one(success, "cas:user/text()")), level, sent, sources)

    def is_refused(self, page: Page) -> bool:
        """CAS has no word for a refusal: the person gets a link back, or under `gateway` goes back without a ticket."""
        return page.sent.url == self.url if page.onward else page.html.xpath("//a[@id='back']/@href") == [self.url]
