"""The portal, through a scripted browser and a real mail server."""

import json
from dataclasses import replace

import pytest

from support.answer import LEVELS
from support.browser import Browser, Request
from support.keys import key_pair
from support.machine import outlast, wait_until
from support.mail import MailServer
from support.people import Person, unique
from support.portal import member, said, send, through, visit
from support.site import BY_LAW, OPTIONAL, Site

CONFIRM, RESET = "To confirm that this address", "To choose a new password"
GUARDED = ("history", "download", "delete")


@pytest.fixture(scope="module")
def post(tmp_path_factory):
    with MailServer(tmp_path_factory.mktemp("mail")) as server:
        yield server


@pytest.fixture(scope="module")
def site(store, post):
    with Site(store.deployment()) as site:
        site.deployment.set(mail=post.settings, log={"level": "trace"})
        yield site.start()


def linked(page):
    return page.html.xpath("//@data-identity")


def unlinking(site, page, method):
    (path,) = page.html.xpath("//li[@data-identity=$method]//a/@href", method=method)
    return site.url + path


def is_logged_in(site, visitor):
    return visitor.browser.get(f"{site.url}/account").step == "account-identities"


def ask_for_reset(site, username, browser=None):
    return (browser or Browser()).get(f"{site.url}/account/reset").submit(username=username, action="send")


def reset(site, post, person, count=1):
    """The person, with a new password that the mailbox alone has set."""
    ask_for_reset(site, person.username)
    person = replace(person, password=unique("Novo dolgo geslo"))
    page = Browser().get(post.wait(person.email, RESET, count).link).submit(password=person.password, action="reset")
    assert said(page) == "password_reset"
    return person


class TestIdentities:
    def test_one_is_linked_used_and_unlinked(self, site, post):
        service, visitor = site.cas(), member(site)
        other, email = visitor.elsewhere(), visitor.person.email
        identifier = other.log_in(service).identifier

        page = through(visitor, visit(site, visitor).submit(method="eid"), "eid")

        assert (said(page), linked(page), page.html.xpath("//main/@data-level")) == (
            "linked",
            ["password", "eid"],
            ["high"],
        )
        assert "Way to log in: eid" in post.wait(email, "The first strong way").text
        assert not is_logged_in(site, other)
        assert other.log_in(service, "eid").identifier == identifier

        page = visitor.browser.get(unlinking(site, page, "eid"))
        assert page.html.xpath("//*[@id='weakens']")
        page = page.submit(action="unlink")

        assert (said(page), linked(page), page.html.xpath("//main/@data-level")) == (
            "unlinked",
            ["password"],
            ["minimal"],
        )
        assert not page.html.xpath("//li[@data-identity]//a") and not is_logged_in(site, other)
        assert visitor.elsewhere().reach("first-time", service, "eid")
        post.wait(email, "was unlinked")

    def test_another_accounts_identity_is_neither_linked_nor_entered(self, site):
        owner, visitor = member(site, "eid"), member(site)
        page = visit(site, visitor).submit(method="eid")
        page = visitor.browser.go(visitor.providers["eid"].answer(page, owner.person))
        assert (page.step, page.notice) == ("method", "link_taken")
        page = page.submit(action="cancel")
        assert linked(page) == ["password"] and visitor.person.username in page.text

    def test_one_that_is_linked_already_is_not_said_to_be_linked_now(self, site):
        visitor = member(site, "eid")
        page = visit(site, visitor).submit(method="eid")
        page = visitor.browser.go(visitor.providers["eid"].answer(page, visitor.person))
        assert (page.step, page.notice) == ("method", "already_linked")
        page = page.submit(action="cancel")
        assert said(page) is None and linked(page).count("eid") == 1

    def test_the_last_use_is_that_of_a_login_and_not_of_single_sign_on(self, site):
        service, visitor = site.cas(), member(site, "eid")

        def used():
            return visit(site, visitor).html.xpath("//li[@data-identity='eid']/p[@data-used]/time/@datetime")

        first = used()
        outlast(1)
        visitor.log_in(service)
        assert used() == first
        visitor.elsewhere().log_in(service, "eid")
        assert used() > first


@pytest.mark.parametrize("holding", ["password", "mailbox"])
def test_a_weak_proof_gains_nothing_on_a_strong_account(site, post, holding):
    service, owner = site.cas("substantial"), member(site, "eid")
    address = unlinking(site, visit(site, owner), "eid")
    known = reset(site, post, owner.person) if holding == "mailbox" else owner.person
    other = site.newcomer(Person(username=known.username, password=known.password))
    other.registered = True

    pages = [visit(site, other, section) for section in GUARDED]
    pages += [visit(site, other).submit(method=method) for method in ("abroad", "bank")]
    pages += [other.browser.get(address), send(site, other, "unlink", identity=address.partition("=")[2])]
    pages += [send(site, other, "download"), send(site, other, "delete", action="delete", understood="yes")]
    pages += [send(site, other, "password", password=unique("Tretje geslo"))]

    assert {(page.step, page.status, *page.values("level")) for page in pages} == {("account-step-up", 403, "high")}
    # Their own strong identity is asked to prove the account in its turn.
    page = other.walk(pages[0].submit(action="login"), "eid", until="link")
    assert page.submit(username=known.username, password=known.password, action="link").notice == "link_needs_level"
    assert other.begin(service).step == "method"
    assert linked(visit(site, other)) == ["password", "eid"]
    assert linked(through(other, visit(site, other).submit(method="social"), "social")) == ["password", "eid", "social"]


def test_the_password_links_no_weak_login_by_a_method_that_can_prove_more(site):
    owner, other = member(site, "eid").person, site.newcomer()
    page = other.browser.get(f"{site.url}/account").submit(method="abroad")
    page = other.browser.go(other.providers["abroad"].answer(page, other.person, authn_class=LEVELS["minimal"]))
    page = page.submit(action="link").submit(username=owner.username, password=owner.password, action="link")
    assert page.notice == "link_needs_level"


def test_a_step_up_is_forced_and_comes_back_to_its_page(site):
    visitor = member(site, "eid").elsewhere()
    page = visit(site, visitor, "history").submit(action="login")
    assert page.values("method") == ["eid"]
    page = page.submit(method="eid")
    assert visitor.providers["eid"].asked(page).get("ForceAuthn") == "true"
    assert through(visitor, page, "eid").step == "account-history"


def test_every_form_needs_its_own_sessions_token(site):
    visitor, stranger = member(site), member(site)
    sections = [path.rpartition("/")[2] for path in visit(site, visitor).html.xpath("//nav[@class='menu']//a/@href")]
    sections = [name for name in sections if name != "logout"] + ["unlink", "confirm", "step-up", "reset"]
    assert len(sections) > 10
    for token in ("", visit(site, stranger).values("token")[0]):
        for section in (*sections, "new-password"):
            form = [("token", token), ("action", "delete"), ("understood", "yes"), ("key", "A" * 43)]
            page = visitor.browser.go(Request(f"{site.url}/account/{section}", form), origin=site.url)
            assert (page.status, said(page)) == (403, "token"), section
    assert is_logged_in(site, visitor)


class TestCredentials:
    def test_a_change_of_password_takes_the_old_one_and_ends_other_sessions(self, site, post):
        visitor, new = member(site), unique("Novo dolgo geslo")
        other, old = visitor.elsewhere(), visitor.person.password
        visit(site, other)
        page = visit(site, visitor, "password")
        assert said(page.submit(current="not the password", password=new, action="change")) == "match"
        assert said(page.submit(current=old, password="password123", action="change")) == "password_common"
        assert said(page.submit(current=old, password=new, action="change")) == "password_changed"
        assert is_logged_in(site, visitor) and not is_logged_in(site, other)
        other.person = replace(other.person, password=new)
        assert visit(site, other).step == "account-identities"
        mail = post.wait(other.person.email, "Your password was changed")
        assert "Vaše geslo je bilo spremenjeno" in mail.text and new not in mail.text

    def test_a_strong_login_shows_the_username_and_needs_no_old_password(self, site):
        visitor = member(site, "eid")
        page = visit(site, visitor, "password")
        assert visitor.person.username in page.text and not page.html.xpath("//input[@name='current']")
        assert said(page.submit(password=unique("Novo dolgo geslo"), action="change")) == "password_changed"

    def test_the_address_is_released_once_its_own_account_has_confirmed_it(self, site, post):
        service, visitor = site.cas(attributes={"email": OPTIONAL}), member(site)
        email = visitor.person.email
        link = post.wait(email, CONFIRM).link
        assert visitor.log_in(service, tick=["email"]).attributes == {}
        assert said(member(site).browser.get(link)) == "owner"
        reader = visitor.elsewhere()
        assert said(through(reader, reader.browser.get(link)).submit(action="confirm")) == "email_confirmed"
        assert said(reader.browser.get(link)) == "link"
        for each in (reader, visitor.elsewhere()):
            assert each.log_in(service, tick=["email"]).attributes == {"email": [email]}

    def test_a_new_address_counts_when_confirmed_and_the_old_one_hears_of_it(self, site, post):
        visitor, new = member(site), unique("new") + "@example.org"
        old = visitor.person.email
        page = visit(site, visitor, "email").submit(email=new, current=visitor.person.password, action="change")
        assert old in page.text
        ask_for_reset(site, visitor.person.username)
        earlier = post.wait(old, RESET).link
        assert said(visitor.browser.get(post.wait(new, CONFIRM).link).submit(action="confirm")) == "email_changed"
        assert new in visit(site, visitor, "email").text
        post.wait(old, "address of your account was changed")
        assert said(Browser().get(earlier)) == "link"


class TestReset:
    def test_it_works_once_opens_no_session_and_ends_all(self, site, post):
        visitor, browser = member(site, "eid"), Browser(headers={"Accept-Language": "sl"})
        ask_for_reset(site, visitor.person.username.upper(), browser)
        mail = post.wait(visitor.person.email, RESET)
        assert mail.subject == "SI-CAS: ponastavitev gesla"
        page = browser.get(mail.link)
        assert said(page.submit(password="qwertyuiop", action="reset")) == "password_common"
        forms = [page.filled(password=unique("Novo dolgo geslo"), action="reset") for _ in range(2)]
        assert sorted(map(said, browser.at_once(*forms))) == ["link", "password_reset"]
        assert not is_logged_in(site, visitor) and browser.get(f"{site.url}/account").step == "method"
        post.wait(visitor.person.email, "was reset")

    @pytest.mark.parametrize(("step", "method"), [("password", "password"), ("link", "abroad")])
    def test_it_is_offered_in_a_login_which_then_goes_on(self, site, post, step, method):
        service, visitor = site.cas(), member(site).elsewhere()
        (path,) = visitor.reach(step, service, method).html.xpath("//main//a/@href")
        visitor.browser.get(site.url + path).submit(username=visitor.person.username, action="send")
        visitor.person = replace(visitor.person, password=unique("Novo dolgo geslo"))
        page = visitor.browser.get(post.wait(visitor.person.email, RESET).link)
        (path,) = page.submit(password=visitor.person.password, action="reset").html.xpath("//a[@id='resume']/@href")
        answer = service.answer(visitor.walk(visitor.browser.get(site.url + path)))
        assert answer.level == ("minimal" if step == "password" else "substantial")

    def test_a_name_that_exists_is_answered_like_any_other_and_its_mails_are_capped(self, site, post):
        person, browser = member(site).person, Browser()
        capped = site.node.metric("sicas_mails_total", outcome="capped")
        answers = set()
        for sent, name in enumerate([person.username] * 6 + [unique("nobody")], start=1):
            page = ask_for_reset(site, name, browser)
            answers.add((page.status, page.body))
            # With the one that asked to confirm the address, these are five links.
            post.wait(person.email, RESET, min(sent, 4))
        assert len(answers) == 1
        wait_until(lambda: site.node.metric("sicas_mails_total", outcome="capped") == capped + 2, "two are capped")
        assert len(post.to(person.email)) == 5


def test_sessions_are_listed_and_ended(site):
    service, visitor = site.cas(), member(site, "eid")
    others = [visitor.elsewhere() for _ in range(3)]
    for other in others:
        other.log_in(service)
    assert visit(site, others[0], "sessions").text.count(service.id) == 1
    page = visit(site, visitor, "sessions")
    assert (
        page.html.xpath("//@data-session") == ["this", "other", "other", "other"] and page.text.count(service.id) == 3
    )
    assert said(send(site, member(site), "sessions", session=page.values("session")[0])) == "longer"
    page = page.submit(session=page.values("session")[0])
    assert [is_logged_in(site, other) for other in others].count(True) == 2
    assert page.submit(action="end-others").html.xpath("//@data-session") == ["this"]


def test_consents_history_and_download_tell_what_went_where(site):
    service = site.cas(attributes={"birth_date": BY_LAW, "address": OPTIONAL})
    visitor = member(site, "eid")
    person = visitor.person
    visitor.log_in(service, tick=["address"], remember=True)

    (release,) = visit(site, visitor, "history").html.xpath("//li[@data-release=$id]", id=service.id)
    told = {item.get("data-attribute"): item.text_content() for item in release.xpath(".//li")}
    assert BY_LAW["legal_basis"] in told.pop("birth_date") and "your consent" in told.pop("address") and not told

    file = visit(site, visitor, "download").submit(action="download")
    data = json.loads(file.body)
    assert file.headers.get_content_disposition() == "attachment" and "argon2" not in file.text
    assert data["credentials"] == {"username": person.username, "email": person.email, "email_confirmed": False}
    assert [consent["accepted"] for consent in data["consents"]] == [["address"]]
    assert {"registered", "queried", "released"} <= {name for entry in data["history"] for name in entry["event"]}

    assert not visit(site, visitor.elsewhere(), "consents").values("service")
    assert said(visit(site, visitor, "consents").submit(service=service.id)) == "consent_withdrawn"
    assert visitor.begin(service).step == "consent"


def test_the_history_has_pages(site):
    service, visitor = site.cas(), member(site)
    for _ in range(26):
        visitor.begin(service)
    pages = [visit(site, visitor, f"history?page={number}") for number in (1, 2, 3)]
    assert [len(page.html.xpath("//li[@data-release]")) for page in pages] == [25, 1, 0]


def test_a_deleted_account_enters_no_service_until_it_is_restored(site, post):
    service, visitor = site.cas(), member(site, "eid")
    identifier, other = visitor.log_in(service).identifier, visitor.elsewhere()
    page = visit(site, visitor, "delete")
    assert said(page.submit(action="delete")) == "tick"
    assert said(page.submit(action="delete", understood=True)) == "deleted"
    assert "You can restore the account until" in post.wait(visitor.person.email, "was deleted").text

    page = visitor.reach("upstream", service, "eid")
    assert visitor.browser.go(visitor.providers["eid"].answer(page, visitor.person)).notice == "account_deleted"
    page = visit(site, other).submit(action="restore")
    assert page.step == "account-step-up"
    assert said(through(other, page.submit(action="login"), "eid").submit(action="restore")) == "restored"
    assert other.log_in(service).identifier == identifier


def test_the_store_and_the_log_name_nobody(site, store, post):
    visitor, new = member(site, "eid"), unique("new") + "@example.org"
    post.refusals.append("451 try later,")
    visit(site, visitor, "email").submit(email=new, action="change")
    key = post.wait(new, CONFIRM).link.partition("key=")[2][:43]
    person = reset(site, post, visitor.person)
    visit(site, visitor, "download", "eid").submit(action="download")
    wait_until(lambda: store.rows(site.deployment, "history"), "the history is filed")
    assert "the relay answered 451" in site.node.log()
    kept = store.contents(site.deployment) + site.node.log().encode() + site.node.ops("/metrics").body
    secrets = [new, key, person.username, person.password, person.email, person.tax_number, person.family_name]
    assert [secret for secret in secrets if secret.encode() in kept] == []


def test_what_has_a_lifetime_runs_out(own_site, store, tmp_path):
    with MailServer(tmp_path, "tls") as post:
        site = own_site(store.isolated(), mail=post.settings)
        service, leaving, staying = site.cas(), member(site, "eid"), member(site)
        identifier = leaving.log_in(service).identifier
        site.deployment.set(lifetimes={"deletion": "1s", "reset_link": "1ms"})
        site.node.restart()

        ask_for_reset(site, staying.person.username)
        assert said(Browser().get(post.wait(staying.person.email, RESET).link)) == "link"
        visit(site, leaving, "delete").submit(action="delete", understood=True)
        wait_until(lambda: site.node.metric("sicas_account_changes_total", change="erased"), "the erasure")
        assert not store.rows(site.deployment, "links") and len(store.rows(site.deployment, "passwords")) == 1
        assert site.newcomer(leaving.person).log_in(service, "eid").identifier != identifier

        site.deployment.set(lifetimes={"fresh_login": "1ms"})
        site.node.restart()
        assert {visit(site, staying, section).step for section in GUARDED} == {"account-step-up"}
        assert site.deployment.json("audit", "verify")


@pytest.mark.storeless
def test_a_relay_that_is_not_trusted_or_has_no_tls_gets_nothing(store, post, tmp_path):
    deployment = store.deployment()

    def complaint(settings):
        deployment.replace(mail=settings)
        result = deployment.run("check")
        return "mail cannot be sent" in result.stdout + result.stderr

    with MailServer(tmp_path, "none") as plain:
        assert not complaint(post.settings) and not complaint(plain.settings)
        assert complaint(plain.settings | {"tls": "starttls", "ca": post.settings["ca"]})
        assert complaint(post.settings | {"password": "another"})
        (tmp_path / "other.pem").write_text(key_pair("stranger").certificate_pem)
        assert complaint(post.settings | {"ca": str(tmp_path / "other.pem")})
