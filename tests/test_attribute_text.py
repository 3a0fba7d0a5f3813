"""Whatever text a register gives, a service reads that very text, or gets none. The texts are random, from a seed."""

import json
import random

import pytest

from support.site import BY_LAW, OPTIONAL
from support.xml import verifies

pytestmark = pytest.mark.storeless

AWKWARD = [
    *"<>&\"'\\ \t\r\n",
    *["\r\n", "  ", "]]>", "<![CDATA[", "<!--", "-->", "<?xml ?>", "<!DOCTYPE a>", "<a/>", "</saml:AttributeValue>"],
    *["</cas:roles>", "&amp;", "&#13;", "&#x0;", "&e;", "%0A", "\\u0000", "{{ a }}", "null", "čšž"],
    # Combining marks, and letters that a normal form would change.
    *["c\u030c", "\u0301", "\u212b", "\ufb01"],
    # Spaces, line ends and marks that do not show.
    *"\x7f\xa0\xad\u200b\u2028\u2029\u202e\u3000\ufeff",
    # The edges of what XML can carry.
    *"\ud7ff\ue000\ufdd0\ufffc\U00010000\U0001f3e0\U0001ffff\U0010ffff",
]
CARRIED = [range(0x20, 0x80), range(0xA0, 0x800), range(0x800, 0xD800), range(0xE000, 0xFFFD), range(0x10000, 0x110000)]
NOT_IN_XML = [chr(code) for code in (*range(0x20), 0xFFFE, 0xFFFF) if chr(code) not in "\t\n\r"]
# What is left of a letter that was decoded wrongly, and half of one.
GARBLED = ["\x80", "\x85", "\x9f", "\ufffd", "\ud800"]


def text(chance):
    """It is never blank, since that is no value."""
    pieces = [
        chance.choice(AWKWARD) if chance.random() < 0.7 else chr(chance.choice(chance.choice(CARRIED)))
        for _ in range(chance.randint(1, 12))
    ]
    return "".join(pieces) if "".join(pieces).strip() else text(chance)


@pytest.fixture(scope="module")
def visitor(shared_site):
    return shared_site.member("eid")


@pytest.fixture(params=range(4))
def roles(request, site, visitor):
    """As many values as an attribute may have, one of them as long as a value may be."""
    chance = random.Random(request.param)
    values = [text(chance) for _ in range(255)] + ["<\r&č" * 819 + ">"]
    site.register.knows(visitor.person, roles=values)
    return values


def test_xmlsec1_verifies_the_assertion_and_the_text_is_read_back(site, visitor, roles):
    service = site.saml(attributes={"roles": BY_LAW}, saml={"sign_response": True})
    page = visitor.begin(service)
    for element in ("saml:Assertion", "samlp:Response"):
        assert verifies(service.response(page), element, site.broker.certificate)
    assert service.answer(page).attributes == {"roles": roles}
    toolkit = service.toolkit(form=page.sent.fields)
    toolkit.process_response(service.last_id)
    # python3-saml strips each value.
    assert toolkit.get_friendlyname_attribute("roles") == [role.strip() for role in roles]


def test_cas_and_openid_connect_carry_the_same_text(site, visitor, roles):
    cas, oidc = site.cas(attributes={"roles": BY_LAW}), site.oidc(attributes={"roles": BY_LAW})
    assert visitor.log_in(cas).attributes == {"roles": roles}
    answer = json.loads(cas.validate(cas.ticket(visitor.begin(cas)), format="JSON").body)
    assert answer["serviceResponse"]["authenticationSuccess"]["attributes"]["roles"] == roles
    tokens = oidc.tokens(visitor.begin(oidc))
    assert tokens["claims"]["roles"] == json.loads(oidc.user_info(tokens).body)["roles"] == roles


@pytest.mark.parametrize(
    ("signs", "said", "rest"),
    [(NOT_IN_XML, "in a form that is not valid", {"birth_date"}), (GARBLED, "answer could not be used", set())],
    ids=["not in XML", "garbled"],
)
def test_text_that_cannot_be_carried_is_never_sent_changed(site, signs, said, rest):
    service, visitor = site.saml(attributes={"roles": OPTIONAL, "birth_date": OPTIONAL}), site.member("eid")
    chance = random.Random(0)
    for sign in signs:
        good = text(chance)
        at = chance.randint(0, len(good))
        site.register.knows(visitor.person, roles=[good, good[:at] + sign + good[at:]])
        review = visitor.reach("review", service, tick=["roles", "birth_date"])
        assert said in review.text, ascii(sign)
        assert set(service.answer(review.submit(action="accept")).attributes) == rest, ascii(sign)
        # Or the circuit breaker would open, and refuse the rest for another reason.
        site.register.knows(visitor.person)
        assert visitor.log_in(service, tick=["roles"]).attributes == {"roles": list(visitor.person.roles)}
