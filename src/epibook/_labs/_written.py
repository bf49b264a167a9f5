"""Collect what a student wrote for the open question, wherever they put it."""

import ast
import re

from nbformat import NotebookNode

from epibook._labs._versions import ANSWER_TAG, CHECK, tags

_ESSAY_WORDS = 20
_ASIDE = re.compile(r"""^[ \t]*#[^\n]*|("{3}|'{3}).*?\1""", re.DOTALL | re.MULTILINE)
_SENTENCE = re.compile(r"""(#|["']).*?((\w+\W+ |\w+ ){4}\w|[\u4e00-\u9fff]{5})""", re.DOTALL)


def written(notebook: NotebookNode, blank: NotebookNode, *, same_master: bool = True) -> str:
    """Return the student's own words from the last task on, and then any long passage before it."""
    given = {_bare(line) for cell in blank.cells for line in cell.source.splitlines()} - {""}
    prompts = [cell.source for cell in blank.cells if _is_prompt(cell)]
    start = _after_tasks(notebook, blank)
    answer, elsewhere = [], []
    for number, cell in enumerate(notebook.cells):
        if (
            not same_master
            and re.fullmatch(r"cell-\d+", cell.get("id", ""))
            and not _is_prompt(cell)
        ):
            continue  # it was issued, with words that `blank` may not have
        lines = [line for line in cell.source.splitlines() if _bare(line) not in given]
        text = "\n".join(lines)
        for prompt in prompts:
            text = text.replace(prompt, "")
        if not (text := text.strip()):
            continue
        if cell.cell_type == "code":
            if number >= start and _has_words(text):
                answer.append(text)
            elif _length(prose := _prose(text)) >= 2 * _ESSAY_WORDS:
                elsewhere.append(prose)
        elif number >= start or _is_prompt(cell):
            answer.append(text)
        else:
            elsewhere.append(text)
    if answer:
        elsewhere = [text for text in elsewhere if _length(text) >= _ESSAY_WORDS]
    if elsewhere and prompts:
        answer += ["[Written earlier in the notebook:]", *elsewhere]
    return "\n\n".join(answer)


def _bare(line: str) -> str:
    """Return a line without the targets of its links, which differ between copies of a lab."""
    return re.sub(r"\]\([^)]*\)|\[", "", line).strip()


def _is_prompt(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and ANSWER_TAG in tags(cell)


def _length(text: str) -> int:
    return len(re.findall(r"[\u4e00-\u9fff]|[^\s\u4e00-\u9fff]+", text))


def _after_tasks(notebook: NotebookNode, blank: NotebookNode) -> int:
    """Return the number of the first cell that follows the last check, or is the question's."""
    place = next((n for n, cell in enumerate(blank.cells) if _is_prompt(cell)), 0)
    before = blank.cells[:place]
    last = [task for cell in before for task in CHECK.findall(cell.source)][-1:]
    asks = before and before[-1].cell_type == "markdown"
    heading = before[-1].source.partition("\n")[0] if asks else None
    for number, cell in enumerate(notebook.cells):
        if ANSWER_TAG in tags(cell) and cell.source.strip() == blank.cells[place].source:
            return number
        if _is_prompt(cell) or heading in cell.source.splitlines():
            return number
        if last and last[0] in CHECK.findall(cell.source):
            return number + 1
    code = [n for n, cell in enumerate(notebook.cells) if cell.cell_type == "code"]
    return code[-1] if code else 0


def _prose(code: str) -> str:
    """Return the comments and the strings in triple quotes."""
    return "\n".join(found[0] for found in _ASIDE.finditer(code))


def _has_words(code: str) -> bool:
    """Whether a code cell is prose, or holds some in a comment or a string."""
    try:
        ast.parse(code)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return not code.startswith(("%", "!"))
    return bool(_SENTENCE.search(code[:2000]))
