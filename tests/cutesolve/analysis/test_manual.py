"""The examples of the two pages print what the pages say."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def run(name, capsys):
    page = (DOCS / name).read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    return page, capsys.readouterr().out


def test_sensitivities(capsys):
    page, printed = run("sensitivity.md", capsys)
    assert printed.splitlines() == re.findall(r"^print\(.*  # (.*)$", page, re.MULTILINE) != []


def test_explanations(capsys):
    page, printed = run("explain.md", capsys)
    assert f"```text\n{printed}```" in page
