"""What a register may answer, and how far a flow goes in asking."""

from itertools import pairwise

import pytest

from support.browser import Request
from support.limits import around
from support.people import tax_number
from support.register import Register, found
from support.site import BY_LAW, OPTIONAL

pytestmark = pytest.mark.storeless


@pytest.fixture
def answered(site):
    """The page of a login whose register gives this reply about roles."""
    service, visitor = site.cas(attributes={"roles": BY_LAW}), site.member("eid")

    def begin(roles=None, choices=None):
        reply = (300, {"choices": choices})
        site.register.behave(visitor.person, lambda it: reply if choices else found(it, visitor.person, roles=roles))
        page = visitor.begin(service)
        return service.answer(page).attributes["roles"] if page.onward else page.values("choice") or page.step

    return begin


def test_an_attribute_has_256_values_of_4096_bytes(answered):
    roles = [f"role-{number}" for number in range(257)]
    assert around(256, lambda count: answered(roles[:count])) == (roles[:256], "incomplete")
    assert around(4096, lambda size: answered(["a" * size])) == (["a" * 4096], "incomplete")


def test_a_register_offers_100_choices_of_512_bytes(answered):
    def offered(count=1, id="", label="a"):
        answer = answered(choices=[{"id": id or str(number), "label": label} for number in range(count)])
        return answer if answer == "incomplete" else len(answer)

    assert around(100, offered) == (100, "incomplete")
    assert around(512, lambda size: offered(id="a" * size)) == (1, "incomplete")
    assert around(512, lambda size: offered(label="a" * size)) == (1, "incomplete")


def test_three_registers_are_asked_one_after_another(site):
    keys = ["tax_number", "zzzs_number", "email", "employer", "birth_place"]
    for number, (key, given) in enumerate(pairwise(keys)):
        site.add(f"registers/link-{number}.toml", site.register.config(given, keys=[key], proves=[given]))

    def is_offered(registers):
        service = site.cas(attributes={keys[registers]: BY_LAW})
        methods = site.deployment.json("service", "explain", service.id)["methods"]
        return any(method["offered"] for method in methods)

    assert around(3, is_offered) == (True, False)


def test_a_person_names_5_organisations_that_they_do_not_represent(site):
    with Register() as register:
        settings = {"organisation_keys": ["company_tax_number"], "representatives": "/attributes/representatives"}
        site.add("registers/prs.toml", register.config("company_name", **settings))
        service, visitor = site.cas(attributes={"company_name": OPTIONAL}), site.newcomer()
        page = visitor.reach("organisation", service, "eid", tick=["company_name"])
        for _ in range(5):
            form = page.filled(number=tax_number(), action="represent")
            page = visitor.browser.go(form, origin=site.url)
        assert "represent" not in page.values("action") and len(register.queries(visitor.person)) == 5
        again = Request(form.url, [*(form.fields | {"token": page.values("token")[0]}).items()])
        visitor.browser.go(again, origin=site.url)
        assert len(register.queries(visitor.person)) == 5
        assert service.answer(visitor.walk(page.submit(action="private"))).attributes == {}
