"""Every Python example in the README and the manual runs and prints what it says, and every link leads somewhere.

A comment on a `print`, or on the lines right below it, is all that it prints. A `text` block is a run of whole lines
from the output of the example above it. In both, `...` stands for what is left out, and spacing does not count.
"""

import ast
import contextlib
import io
import re
import sys
import tokenize
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pdflow as pf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|text|sh|math|)\n(.*?)^```$", re.M | re.S)


def fits(shown, printed):
    """A quotation that is nothing but gaps would fit anything, so it fits nothing."""
    parts = " ".join(shown.split()).split("...")
    pattern = ".*".join(map(re.escape, parts))
    return bool("".join(parts).strip() and re.fullmatch(pattern, " ".join(printed.split())))


def fits_some_lines(shown, printed):
    lines = printed.splitlines()
    return any(fits(shown, "\n".join(lines[i : j + 1])) for i in range(len(lines)) for j in range(i, len(lines)))


def promises(code):
    """For each `print` with a comment: its first line, and the comment."""
    tokens = [t for t in tokenize.generate_tokens(io.StringIO(code).readline) if t.type == tokenize.COMMENT]
    comments = {t.start[0]: t.string[1:] for t in tokens}
    alone = {t.start[0] for t in tokens if t.line.lstrip().startswith("#")}
    found = {}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "print":
            last = node.end_lineno
            while last + 1 in alone:
                last += 1
            if said := [comments[line] for line in range(node.lineno, last + 1) if line in comments]:
                found[node.lineno] = " ".join(said).strip()
    return found


def false_outputs(text, name="page"):
    """Run the examples of a page, and list the places where it misquotes them or escapes the check."""
    printed, promised, faults = defaultdict(io.StringIO), {}, []

    def recording_print(*values, file=None, **options):
        print(*values, file=printed[sys._getframe(1).f_lineno], **options)
        print(*values, file=file, **options)

    namespace = {"__name__": "__main__", "print": recording_print}
    output, end = None, 0
    for block in BLOCK.finditer(text):
        (language, body), line = block.groups(), text.count("\n", 0, block.start()) + 1
        if re.search(r"^#+ ", text[end : block.start()], re.M):
            output = None
        end = block.end()
        if language == "python":
            code = "\n" * line + body  # so that lines are numbered as on the page
            promised |= promises(code)
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(compile(code, name, "exec"), namespace)
            output = stream.getvalue()
        elif language == "text" and not fits_some_lines(body, output or ""):
            faults.append(f"{name}:{line} shows {body!r}, but the example above it in its section printed {output!r}")
        elif not language and output:
            faults.append(f"{name}:{line} follows an example that prints, so it must be marked as text")
    for line, shown in sorted(promised.items()):
        if not fits(shown, printed[line].getvalue()):
            faults.append(f"{name}:{line} says {shown!r}, but printed {printed[line].getvalue()!r}")
    for fence in re.findall(r"^[ \t>]*(?:```|~~~).*", BLOCK.sub("", text), re.M):
        faults.append(f"{name} has a fence that this test does not read: {fence!r}")
    return faults


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faults = false_outputs(page.read_text(encoding="utf-8"), page.name)
    plt.close("all")
    assert not faults, "\n".join(faults)


def example(code, after=""):
    return f"```python\n{code}\n```\n\n{after}\n"


@pytest.mark.parametrize(
    "page",
    [
        example("print('proved')  # proved"),
        example("print('proved: for all f')  # proved: ..."),
        example("print(2 / 3, 'of\\n  it')  # 0.66... of it"),
        example("print('a\\nb')\n# a\n# b\n\n# a remark\nx = 1  # another"),
        example("print('# no comment')"),
        example("for k in range(3):\n    print(k)  # 0 1 2"),
        example("def show():\n    print(1)  # 1") + example("show()"),
        example("print('a\\nb\\nc\\nd')", "It ends:\n\n```text\nb\n...\nd\n```"),
    ],
)
def test_a_true_output_passes(page):
    assert false_outputs(page) == []


@pytest.mark.parametrize(
    "page",
    [
        example("print('refuted')  # proved"),
        example("print('unproved')  # proved"),
        example("print(10)  # 1"),
        example("print(1.5)  # 1.5, as it should be"),
        example("print('proved')  # the verdict"),
        example("print('proved')  # ..."),
        example("print(1)\n# 2"),
        example("print(1)  # 2\nprint(2)  # 1"),
        example("print(\n    1,  # 2\n)"),
        example("print(\n    1,\n)  # 2"),
        example("x = 1; print(x)  # 2"),
        example("for k in range(3):\n    print(k)  # 2"),
        example("if False:\n    print(1)  # 1"),
        example("def never():\n    print(1)  # 1"),
        example("print(1)", "```text\n2\n```"),
        example("print('not proved')", "```text\nproved\n```"),
        example("print('a\\nb\\nc')", "```text\na\nc\n```"),
        example("print(1)") + example("print(2)", "```text\n1\n```"),
        example("print(1)", "```\n2\n```"),
        "```text\n1\n```",
        "```py\nprint(1)  # 2\n```",
        "- a list\n\n  ```python\n  print(1)  # 2\n  ```",
    ],
)
def test_a_false_or_unchecked_output_fails(page):
    assert false_outputs(page)


def first_example(name):
    blocks = BLOCK.findall((ROOT / name).read_text(encoding="utf-8"))
    return next(body for language, body in blocks if language == "python")


def test_the_readme_fails_with_an_energy_that_can_rise():
    """With x − x* in place of 2(x − x*), the energy falls on the README's bowl, but not on a flat one."""
    wrong = first_example("README.md").replace("s.v + 2 * (s.x - solution.x)", "s.v + s.x - solution.x")
    faults = false_outputs(example(wrong))
    plt.close("all")
    assert "says 'proved', but printed 'refuted" in faults[-1]


def test_the_tutorial_explains_the_example_of_the_readme():
    assert first_example("docs/tutorial-flow.md") == first_example("README.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_table_of_methods_is_current():
    lines = (ROOT / "docs/methods.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:6]] for line in lines if line.startswith("| `")]
    listed = [[m.name, m.needs, m.rate, m.flow or "", "yes" * m.certificate] for m in pf.methods().values()]
    assert sorted(row for row in rows if len(row) == 5) == sorted(listed[1:])
