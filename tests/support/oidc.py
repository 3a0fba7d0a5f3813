"""An OpenID Connect service. It finds every endpoint by discovery, and checks every ID token against the JWKS."""

import base64
import hashlib
import json
import secrets
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from .answer import LEVELS, Answer
from .browser import Browser, Page, Request
from .keys import KeyPair

if TYPE_CHECKING:
    from .site import Site

Json = dict[str, Any]
EVERYTHING = "openid profile email phone address"
JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"


def encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def decoded(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "==")


def header_of(jwt: str) -> Json:
    return json.loads(decoded(jwt.split(".")[0]))


def signed(claims: Json, signer: KeyPair, **header: str) -> str:
    message = ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "RS256"} | header, claims))
    return f"{message}.{encoded(signer.sign(message.encode()))}"


def granted(page: Page, status: int = 200) -> Json:
    assert (page.status, page.headers.get_content_type()) == (status, "application/json"), page
    return json.loads(page.body)


def refused(page: Page, status: int = 400) -> str:
    """The error code, which must come with a reason."""
    body = granted(page, status)
    assert body["error_description"] and set(body) == {"error", "error_description"}
    return body["error"]


class OidcService:
    protocol = "oidc"

    def __init__(self, id: str, broker_url: str):
        self.id, self.issuer = id, broker_url
        self.url = f"https://{id}.example.org/callback"
        # It needs encoding in a header.
        self.secret: str | None = secrets.token_urlsafe() + " %2B+:č"
        self.verifier, self.nonce, self.state = (secrets.token_urlsafe() for _ in range(3))
        self.back_channel: Callable[..., Browser] = Browser
        self.provider = granted(Browser().get(f"{broker_url}/.well-known/openid-configuration"))

    def join(self, site: "Site", level: str = "minimal", oidc: Json | None = None, **settings: Any) -> None:
        """Writes or rewrites its file. `None` in `oidc` leaves a key out."""
        table = {"redirect_uris": [self.url], "secret": self.secret} | (oidc or {})
        site.agree(self.id, level, oidc={key: it for key, it in table.items() if it is not None}, **settings)

    def parameters(self, **changes: str | None) -> dict[str, str]:
        usual = {"client_id": self.id, "redirect_uri": self.url, "response_type": "code", "scope": EVERYTHING}
        usual |= {"state": self.state, "nonce": self.nonce, "code_challenge_method": "S256"}
        usual |= {"code_challenge": encoded(hashlib.sha256(self.verifier.encode()).digest())}
        return {name: value for name, value in (usual | changes).items() if value is not None}

    def request(
        self, level: str | None = None, force: bool = False, passive: bool = False, **changes: str | None
    ) -> Request:
        asked = {"acr_values": level and LEVELS[level], "prompt": "login" if force else "none" if passive else None}
        return Request(f"{self.provider['authorization_endpoint']}?{urlencode(self.parameters(**asked | changes))}")

    def call(self, endpoint: str, /, browser: Browser | None = None, **changes: str | None) -> Page:
        """Posts to `token`, `revocation` and so on, as this client."""
        form = {"client_id": self.id, "client_secret": self.secret} | changes
        fields = [(name, value) for name, value in form.items() if value is not None]
        return (browser or self.back_channel()).send(Request(self.provider[f"{endpoint}_endpoint"], fields))

    def assertion(self, signer: KeyPair, **changes: object) -> dict[str, Any]:
        """The fields that prove this client by `private_key_jwt`."""
        claims = {"iss": self.id, "sub": self.id, "aud": self.issuer, "exp": int(time.time()) + 300}
        jwt = signed(claims | {"jti": secrets.token_urlsafe()} | changes, signer, kid="any")
        return {"client_secret": None, "client_assertion_type": JWT_BEARER, "client_assertion": jwt}

    def returned(self, page: Page) -> dict[str, str]:
        fields = page.sent.fields
        assert (page.sent.address, fields.pop("state"), fields.pop("iss")) == (self.url, self.state, self.issuer), page
        return fields

    def error(self, page: Page) -> str:
        fields = self.returned(page)
        assert set(fields) == {"error", "error_description"}, page
        return fields["error"]

    def redeem(self, page: Page, /, **changes: Any) -> Page:
        usual: Json = {"code": self.returned(page)["code"], "redirect_uri": self.url, "code_verifier": self.verifier}
        return self.call("token", grant_type="authorization_code", **usual | changes)

    def tokens(self, page: Page, /, **changes: Any) -> Json:
        """The token endpoint's answer, and as `claims` what the ID token says."""
        tokens = granted(self.redeem(page, **changes))
        claims = self.verified(tokens["id_token"])
        assert claims["nonce"] == self.nonce and tokens["token_type"] == "Bearer"
        assert claims["at_hash"] == encoded(hashlib.sha256(tokens["access_token"].encode()).digest()[:16])
        return tokens | {"claims": claims}

    def refresh(self, tokens: Json, **changes: Any) -> Page:
        return self.call("token", grant_type="refresh_token", refresh_token=tokens["refresh_token"], **changes)

    def user_info(self, tokens: Json) -> Page:
        browser = self.back_channel(headers={"Authorization": f"Bearer {tokens['access_token']}"})
        return browser.get(self.provider["userinfo_endpoint"])

    def introspect(self, token: str, **changes: Any) -> Json:
        return granted(self.call("introspection", token=token, **changes))

    def logout(self, **fields: str) -> Request:
        return Request(f"{self.provider['end_session_endpoint']}?{urlencode(fields)}")

    def verified(self, jwt: str) -> Json:
        message, _, signature = jwt.rpartition(".")
        header, keys = header_of(jwt), granted(self.back_channel().get(self.provider["jwks_uri"]))["keys"]
        (key,) = [key for key in keys if (key["kid"], key["alg"]) == (header["kid"], header["alg"])]
        raw = decoded(signature)
        if key["alg"] == "RS256":
            numbers = rsa.RSAPublicNumbers(*(int.from_bytes(decoded(key[part])) for part in "en"))
            numbers.public_key().verify(raw, message.encode(), padding.PKCS1v15(), hashes.SHA256())
        else:
            point = ec.EllipticCurvePublicKey.from_encoded_point(
                ec.SECP256R1(), b"\4" + decoded(key["x"]) + decoded(key["y"])
            )
            der = encode_dss_signature(int.from_bytes(raw[:32]), int.from_bytes(raw[32:]))
            point.verify(der, message.encode(), ec.ECDSA(hashes.SHA256()))
        claims = json.loads(decoded(message.split(".")[1]))
        assert (claims["iss"], claims["aud"]) == (self.issuer, self.id) and claims["iat"] <= claims["exp"]
        return claims

    def answer(self, page: Page) -> Answer:
        tokens = self.tokens(page)
        claims = granted(self.user_info(tokens))
        assert claims.pop("sub") == tokens["claims"]["sub"]
        (level,) = [name for name, uri in LEVELS.items() if uri == tokens["claims"]["acr"]]
        sources = claims.pop("attribute_sources", {})
        claims |= {"birth_date": claims.get("birthdate"), "address": claims.get("address", {}).get("formatted")}
        attributes = {id: claims[id] if isinstance(claims[id], list) else [claims[id]] for id in sources}
        return Answer(tokens["claims"]["sub"], level, attributes, sources)

    def is_refused(self, page: Page) -> bool:
        return self.error(page) in ("access_denied", "login_required", "unmet_authentication_requirements")
