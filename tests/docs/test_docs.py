"""The manual says what the product does."""

import json
import re

import pytest

from tests.support import ROOT

README = (ROOT / "README.md").read_text("utf-8")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def _block(language):
    return re.search(rf"```{language}\n(.*?)```", README, re.DOTALL)[1]


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_request_in_the_readme_gets_the_answer_shown(pcf):
    url, body = re.search(r"curl (\S+).*? -d '(.*?)'", README, re.DOTALL).groups()
    created = pcf.http1.post(url, json.loads(body)).expect(201)
    pcf.http1.post(created.location + "/delete", {}).expect(204)
    assert created.body == json.loads(_block("json"))


def test_the_policy_in_the_readme_is_a_tested_example():
    assert _block("yaml") == (ROOT / "examples/policies/vonr.yaml").read_text("utf-8")
    assert _block("yaml").count("\n") < 25


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in README] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in _anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_tests_that_coverage_names_exist():
    files = list((ROOT / "tests").rglob("test_*.py"))
    known = {path.stem for path in files}
    known.update(name for path in files for name in re.findall(r"def (test_\w+)", path.read_text()))
    named = set(re.findall(r"\btest_\w+", (ROOT / "docs/coverage.md").read_text("utf-8")))
    assert named
    assert named - known == set()


def test_the_test_files_that_coverage_names_exist_and_hold_their_tests():
    text = (ROOT / "docs/coverage.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+(?:\.py|/))(?:::(\w+))?`", text)
    assert named
    for path, test in set(named) - {("tests/", "")}:
        found = list((ROOT / "tests").rglob(path.rstrip("/")))
        assert found, path
        assert not test or any(f"def {test}(" in file.read_text() for file in found), test
