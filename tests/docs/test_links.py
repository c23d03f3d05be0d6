"""The manual's links, and the rest of the project's mentions of its pages."""

import re
import subprocess

import pytest

from processes import ROOT

PAGES = [ROOT / "README.md", ROOT / "SECURITY.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """The ids that GitHub gives a page's headings. It numbers those that repeat."""
    seen = []
    for heading in re.findall(r"^#+ +(.*)$", prose(page), re.M):
        title = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
        anchor = re.sub(r"[^\w -]", "", title).replace(" ", "-")
        yield f"{anchor}-{seen.count(anchor)}" if anchor in seen else anchor
        seen.append(anchor)


def links(page):
    """Each relative link or picture: as written, its file, and its anchor."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"^\[.+\]: +(\S+)", text, re.M):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [link for link, target, anchor in links(page)
            if not target.exists() or (anchor and anchor not in anchors(target))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# C++ and `co`\n[a](#c-and-co) [b](page.md#code) ![c](gone.png) `[d](e)`\n"
                    "```\n# code\n```\n[f](https://example.org)\n")
    assert broken_links(page) == ["page.md#code", "gone.png"]


def test_every_page_is_in_its_folders_index():
    assert [page for page in PAGES[2:] if page.name != "README.md" and page not in
            [target for _, target, _ in links(page.with_name("README.md"))]] == []


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="only git knows the project's files")
def test_every_page_that_a_tracked_file_names_exists():
    mentions = subprocess.run(["git", "grep", "-IoE", r"\bdocs/[A-Za-z0-9_./-]+\.md"], cwd=ROOT,
                              capture_output=True, text=True, check=True).stdout.splitlines()
    assert [one for one in mentions if not (ROOT / one.rpartition(":")[2]).is_file()] == []
