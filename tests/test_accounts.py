"""Registration, linking and the password method."""

from dataclasses import replace

import pytest

from support.browser import Browser
from support.people import Person, tax_number, unique


def try_password(visitor, service, username=None, password=None):
    person = visitor.person
    page = visitor.reach("password", service)
    return page.submit(username=username or person.username, password=password or person.password, action="login")


class TestRegistration:
    def test_it_logs_the_person_in_and_the_password_works_afterwards(self, site, add_service):
        service, visitor = add_service(), site.newcomer()
        first = visitor.log_in(service)
        assert (visitor.steps, first.level) == (["method", "password", "register"], "minimal")
        assert visitor.elsewhere().log_in(service).identifier == first.identifier

    def test_a_username_is_one_in_any_letter_case(self, site):
        service, owner = site.cas(), site.member()
        shouted = owner.person.username.upper()
        page = site.newcomer().reach("register", service)
        page = page.submit(username=shouted, password=unique("password"), email="a@example.org", action="register")
        assert (page.step, page.notice) == ("register", "username_taken")
        page = try_password(owner.elsewhere(), service, username=shouted)
        assert service.answer(page).identifier == owner.log_in(service).identifier

    @pytest.mark.parametrize(
        ("field", "value", "notice"),
        [
            ("username", "a", "username_invalid"),
            ("username", '"><b>name', "username_invalid"),
            ("password", "short", "password_too_short"),
            ("password", "a" * 16, "password_guessable"),
            ("email", "no address", "email_invalid"),
        ],
    )
    def test_a_bad_entry_is_named_and_the_rest_is_kept(self, site, field, value, notice):
        service, visitor = site.cas(), site.newcomer()
        entries = {name: getattr(visitor.person, name) for name in ("username", "password", "email")} | {field: value}
        page = visitor.reach("register", service).submit(**entries, action="register")
        assert (page.step, page.notice) == ("register", notice)
        assert page.values("username") + page.values("email") == [entries["username"], entries["email"]]
        assert not any(page.values("password"))
        assert service.answer(visitor.walk(page))

    def test_several_bad_entries_are_named_at_once(self, site):
        page = site.newcomer().reach("register", site.cas())
        page = page.submit(username="a", password="short", email="no address", action="register")
        assert page.html.xpath("//@data-notice") == ["username_invalid", "password_too_short", "email_invalid"]
        assert sorted(page.html.xpath("//input[@aria-invalid]/@name")) == ["email", "password", "username"]

    def test_two_who_want_one_name_at_once_give_one_account(self, site):
        service, name, browser = site.cas(), unique("user"), Browser()
        visitors = [site.newcomer() for _ in range(2)]
        forms = []
        for visitor in visitors:
            visitor.browser = browser
            entries = {"username": name, "password": visitor.person.password, "email": visitor.person.email}
            forms.append(visitor.reach("register", service).filled(**entries, action="register"))
        assert sorted(str(page.notice) for page in browser.at_once(*forms)) == ["None", "username_taken"]


class TestLinking:
    def test_the_password_links_the_first_strong_identity_and_that_ends_other_sessions(self, site, add_service):
        service, at_home = add_service(), site.member()
        identifier = at_home.log_in(service).identifier
        visitor = at_home.elsewhere()

        answer = visitor.log_in(service, "eid")

        assert visitor.steps == ["method", "upstream", "first-time", "link"]
        assert (answer.identifier, answer.level) == (identifier, "high")
        assert at_home.begin(service).step == "method"
        assert at_home.log_in(service, "eid").identifier == identifier
        assert at_home.steps == ["method", "upstream"]

    def test_a_wrong_password_links_nothing(self, site):
        service, visitor = site.cas(), site.member().elsewhere()
        page = visitor.reach("link", service, "eid")
        page = page.submit(username=visitor.person.username, password="not the password", action="link")
        assert (page.step, page.notice) == ("link", "wrong_credentials")
        assert visitor.elsewhere().reach("first-time", service, "eid")

    @pytest.mark.parametrize("first", ["registered", "linked"])
    def test_the_password_alone_links_no_second_strong_identity(self, site, add_service, first):
        service = add_service()
        owner = site.member("eid" if first == "registered" else "password")
        owner.elsewhere().log_in(service, "eid")
        other = site.newcomer(Person(username=owner.person.username, password=owner.person.password))
        other.registered = True

        page = other.reach("link", service, "abroad")
        page = page.submit(username=owner.person.username, password=owner.person.password, action="link")

        assert (page.step, page.notice) == ("link", "link_needs_level")
        assert other.begin(service).step == "method"
        assert other.elsewhere().reach("first-time", service, "abroad")

    def test_a_login_at_the_accounts_strength_links_a_second_one(self, site):
        service, owner = site.cas(), site.member("eid")
        visitor = owner.elsewhere()
        page = visitor.reach("link", service, "abroad").submit(method="eid")
        assert visitor.providers["eid"].asked(page).get("ForceAuthn") == "true"
        answer = service.answer(visitor.walk(page, "eid"))
        assert (answer.identifier, answer.level) == (owner.log_in(service).identifier, "substantial")
        assert owner.elsewhere().log_in(service, "abroad").identifier == answer.identifier

    def test_a_login_below_the_accounts_strength_does_not(self, site):
        visitor = site.member("eid").elsewhere()
        page = visitor.reach("link", site.cas(), "abroad").submit(method="bank")
        assert visitor.walk(page, "bank", until="link").notice == "link_needs_level"

    def test_the_password_links_a_minimal_identity_to_a_strong_account(self, site):
        service, owner = site.cas(), site.member("eid")
        answer = owner.elsewhere().log_in(service, "social")
        assert (answer.identifier, answer.level) == (owner.log_in(service).identifier, "minimal")

    def test_every_method_that_proves_a_tax_number_finds_the_same_account(self, site):
        service, owner = site.cas(), site.member("eid")
        visitor = owner.elsewhere()
        assert visitor.log_in(service, "bank").identifier == owner.log_in(service).identifier
        assert visitor.steps == ["method", "upstream"]

    def test_an_account_never_holds_two_tax_numbers(self, site):
        service, owner = site.cas(), site.member("eid")
        visitor = owner.elsewhere()
        visitor.person = replace(owner.person, tax_number=tax_number())
        page = visitor.reach("link", service, "bank").submit(method="eid")
        page = visitor.browser.go(visitor.providers["eid"].answer(page, owner.person))
        assert (page.step, page.notice) == ("link", "link_second_tax_number")

    def test_one_subject_at_two_providers_is_two_identities(self, site):
        assert site.member("abroad").elsewhere().reach("first-time", site.cas(), "social")


class TestPassword:
    def test_an_unknown_name_and_a_wrong_password_get_one_answer(self, site):
        service, owner = site.cas(), site.member()
        wrong = try_password(owner.elsewhere(), service, password="not the password")
        unknown = try_password(site.newcomer(), service)
        assert (wrong.step, wrong.notice) == ("password", "wrong_credentials")
        assert (wrong.status, wrong.text) == (unknown.status, unknown.text)

    @pytest.mark.parametrize("exists", [True, False], ids=["known", "unknown"])
    def test_guessing_at_a_name_is_throttled(self, site, exists):
        service, guesser = site.cas(), (site.member() if exists else site.newcomer()).elsewhere()
        notices = [try_password(guesser, service, password=unique("guess")).notice for _ in range(12)]
        assert notices[:5] == ["wrong_credentials"] * 5
        assert "throttled" in notices

    def test_guesses_from_many_addresses_do_not_lock_the_owner_out(self, site):
        service, owner = site.cas(), site.member()
        identifier = owner.log_in(service).identifier
        for guesser in [owner.elsewhere() for _ in range(5)]:
            notices = [try_password(guesser, service, password=unique("guess")).notice for _ in range(5)]
        assert "throttled" in notices
        assert owner.log_in(service, force=True).identifier == identifier
