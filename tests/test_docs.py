"""Holds the manual to the tree: its links, the tests that it cites, and the tables that it describes."""

import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pytest

from support.machine import ROOT

pytestmark = pytest.mark.storeless

PAGES = [ROOT / "README.md", ROOT / "SECURITY.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
CITED = re.compile(r"\[`(\w+)`\]\(\.\./([^)]+\.(?:py|rs))\)")


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    text = re.sub(r"`[^`\n]*`", "code", prose(page))
    inline = re.findall(r"\]\(([^)\s]+)[^)]*\)", text)
    defined = re.findall(r"^\[[^\]]+\]: +(\S+)", text, re.MULTILINE)
    return inline + defined + re.findall(r'\b(?:href|src)="([^"]+)"', text)


def anchors(page):
    """As GitHub makes them: a heading that comes again gets a number."""
    headings = re.findall(r"^#+ +(.+?) *$", re.sub(r"\]\([^)]*\)", "]", prose(page)), re.MULTILINE)
    slugs = Counter(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{slug}-{number}" if number else slug for slug, count in slugs.items() for number in range(count)}


def leads_somewhere(page, link):
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return True
    target = (page.parent / unquote(url.path)).resolve() if url.path else page
    if not (target.is_relative_to(ROOT) and target.exists()):
        return False
    return not url.fragment or (target.suffix == ".md" and unquote(url.fragment) in anchors(target))


def is_a_test(name, path):
    source = path.read_text() if path.is_file() else ""
    if path.suffix == ".py":
        return name.startswith("test_") and f"def {name}(" in source
    if re.search(rf"#\[(tokio::)?test\b.*\s+(#\[.*\s+)*(async )?fn {name}\(", source):
        return True
    # The store's conformance suite is a list of functions, which a macro runs on each kind of store.
    suite = path.with_name("mod.rs")
    return f"fn {name}(" in source and suite.is_file() and re.search(rf"\b{name}\b", suite.read_text()) is not None


def test_every_relative_link_and_anchor_leads_somewhere():
    found = [(page, link) for page in PAGES for link in links(page)]
    assert len(found) > len(PAGES)
    assert [f"{page.relative_to(ROOT)}: {link}" for page, link in found if not leads_somewhere(page, link)] == []


@pytest.mark.parametrize("page", ["threat-model.md", "limits.md"])
def test_every_test_that_a_page_names_exists(page):
    cited = CITED.findall(prose(ROOT / "docs" / page))
    assert cited
    assert [f"{path}: {name}" for name, path in cited if not is_a_test(name, ROOT / path)] == []


def test_every_defence_in_the_threat_model_names_a_test_or_says_that_it_has_none():
    tables = re.findall(
        r"^\| Threat \| Defence \| Tests \|\n.*\n((?:\|.*\n)+)", prose(ROOT / "docs/threat-model.md"), re.M
    )
    rows = [row.strip("| ").split(" | ") for table in tables for row in table.splitlines()]
    assert rows
    assert [threat for threat, _, tests in rows if not re.fullmatch("(<br>)*|None", CITED.sub("", tests))] == []


def test_every_limit_names_its_tests_or_says_that_it_has_none():
    rows = re.findall(r"^\|(?! What \||---).*", prose(ROOT / "docs/limits.md"), re.MULTILINE)
    tests = rf"(At a smaller size: |Only far beyond it: )?{CITED.pattern}(<br>{CITED.pattern})*|Not tested"
    assert rows
    assert [row for row in rows if not re.fullmatch(rf"(\| [^|]+ ){{3}}\| ({tests}) \|", row)] == []


def test_every_table_of_the_store_is_on_the_data_protection_page():
    declared = re.search(r"^tables! \{\n(.*?)^\}", (ROOT / "src/store/backend.rs").read_text(), re.M | re.DOTALL)[1]
    tables = set(re.findall(r'= "(\w+)"', declared))
    # A mention in passing describes nothing: it must head a row, or be what a table's rows are said to be in.
    text = prose(ROOT / "docs/data-protection.md")
    heads = re.findall(r"^\| (`.*?) \|", text, re.MULTILINE) + re.findall(r"Each (?:row of|entry in) (`\w+`)", text)
    assert tables
    assert tables - set(re.findall(r"`(\w+)`", " ".join(heads))) == set()
