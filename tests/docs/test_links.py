import re
from pathlib import Path

from nwb_motorcode.analysis.registry import analyses

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "converters" / "README.md",
    *ROOT.glob("docs/**/*.md"),
]


def links(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return [(page.parent / path).resolve() for path in re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", text)]


def test_every_link_leads_somewhere():
    assert [(page.name, link) for page in PAGES for link in links(page) if not link.exists()] == []


def test_the_readme_leads_to_every_page_and_each_analysis_has_one():
    wanted = {*PAGES[1:], *(ROOT / "docs" / "analyses" / f"{name}.md" for name in analyses())}
    assert {page.resolve() for page in wanted} - set(links(PAGES[0])) == set()
