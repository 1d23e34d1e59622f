import re
import runpy
from dataclasses import fields
from pathlib import Path

from settlement.home import Settings

ROOT = Path(__file__).parents[1]


def test_the_generated_pages_are_up_to_date():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"


def anchor_of(heading):
    """As GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def test_every_link_and_setting_is_there():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in map(anchor_of, headings), (page.name, anchor)
    operating = (ROOT / "docs" / "operating.md").read_text(encoding="utf-8")
    assert [setting.name for setting in fields(Settings) if f"| `{setting.name}` |" not in operating] == []
