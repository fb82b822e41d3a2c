"""Every command and Python example of the manual runs."""

import re
import shlex
from pathlib import Path

import pytest

import railopt

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_the_examples_run(page, tmp_path, monkeypatch, command):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert "python" in {language for language, _ in blocks}
    for language, text in blocks:
        if language == "python":
            exec(text, {})
            continue
        for words in (shlex.split(line, comments=True) for line in text.splitlines()):
            # The one other command is the one that runs this test.
            if words != ["./run", "pytest"]:
                assert words[:2] == ["./run", "railopt"]
                assert command(*words[2:]).status == 0, command.err


def test_every_link_between_the_pages_leads_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_api_reference_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in railopt.__all__ if not re.search(rf"`{name}[`(]", text)] == []
