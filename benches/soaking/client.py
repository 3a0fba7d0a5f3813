"""A browser that tells being turned away from being answered, and notes it."""

import time
from http.client import HTTPException
from urllib.parse import urlsplit

from support.browser import Browser, Page, Request

from .ledger import Ledger, Setback, Sign

RELOAD_AFTER = 2.0


class TurnedAway(Exception):
    """The visit ends without an answer. Its setback is in the ledger."""


class Client(Browser):
    def __init__(self, ledger: Ledger, headers: dict[str, str] | None = None):
        super().__init__(headers=headers)
        self.ledger = ledger
        # How often it will still repeat a request that is turned away.
        self.reloads = 0

    def exchange(self, request: Request, body: bytes | None, headers: dict[str, str]) -> Page:
        self.history.clear()
        repeated = False
        while not (page := self._attempt(request, body, headers)):
            if not self.reloads:
                raise TurnedAway
            self.reloads, repeated = self.reloads - 1, True
            time.sleep(RELOAD_AFTER)
        # A provider's answer is collected once, even by a request that then fails.
        if repeated and urlsplit(request.url).path == "/flow/continue" and page.step == "error" and page.refusal:
            raise TurnedAway
        return page

    def _attempt(self, request: Request, body: bytes | None, headers: dict[str, str]) -> Page | None:
        start = time.time()
        self.ledger.sending.set()
        try:
            page = super().exchange(request, body, headers)
        except (ConnectionError, HTTPException) as error:
            sign, what = Sign.NO_NODE, repr(error)
        else:
            if not (shown := _sign(page)):
                return page
            sign, what = shown, repr(page)
        self.ledger.setbacks.append(Setback(sign, f"{urlsplit(request.url).path}: {what}", start, time.time()))
        if sign == Sign.NO_REGISTER:
            raise TurnedAway
        return None


def _sign(page: Page) -> Sign | None:
    if page.status == 503 and page.headers["Retry-After"]:
        return Sign.UNAVAILABLE
    # HAProxy's own pages lack the headers that the broker gives to all of its answers.
    if page.status in (502, 503) and not page.headers["X-Content-Type-Options"]:
        return Sign.NO_NODE
    assert page.status < 500, page
    return Sign.NO_REGISTER if page.step == "incomplete" else None
