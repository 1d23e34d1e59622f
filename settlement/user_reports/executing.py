"""Runs a user's file and collects its reports. Whatever goes wrong is named by its line, with no traceback."""

import ast
import difflib
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from decimal import InvalidOperation
from types import ModuleType

from settlement import api
from settlement.engine.declaration import Report, ReportFile
from settlement.errors import Mistake, listing
from settlement.inputs.formats.sheets import normal
from settlement.reports import UnusableFile

_API = "settlement.api"
_NOTE = "__note_line__"
_A_COLUMN = re.compile(r"""\b(?:quantity|dollars|Column)\(\s*(?:name\s*=\s*)?["'](\w+)["']""")


@dataclass
class Executed:
    """What a file declared, and where."""

    file: ReportFile
    reports: list[Report] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    # By ID: each thing that a call in the file returned, and its line. Holding the thing keeps its ID from another.
    _made: dict[int, tuple[object, int]] = field(default_factory=dict)

    def note_line(self, made: object, line: int) -> object:
        self._made.setdefault(id(made), (made, line))
        return made

    def add_fault(self, line: int | None, text: str) -> None:
        place = f"{self.file.name}, line {line}" if line else self.file.name
        self.faults.append(f"{place}: {text}")

    def add_mistakes(self, report: Report, mistakes: Iterable[Mistake]) -> None:
        """Names each by the line of its part, or by the report's where the part is one of ours."""
        for mistake in mistakes:
            lines = [self._made[id(part)][1] for part in (mistake.part, report) if id(part) in self._made]
            self.add_fault(lines[0] if lines else None, mistake.text)

    def unusable(self) -> UnusableFile:
        abbreviations = tuple(str(report.abbreviation) for report in self.reports)
        cause = listing(list(dict.fromkeys(self.faults)))
        return UnusableFile(self.file.name, cause, abbreviations, columns_in(self.file))


def columns_in(file: ReportFile) -> frozenset[str]:
    """Finds the names of a file's columns in its text, which need not be valid Python."""
    return frozenset(map(normal, _A_COLUMN.findall(file.text)))


def execute(file: ReportFile) -> Executed:
    executed = Executed(file)
    try:
        tree = ast.parse(file.text, file.name)
        for line, text in _wrong_imports(tree):
            executed.add_fault(line, text)
        if not executed.faults:
            _run(tree, executed)
    except SyntaxError as error:
        executed.add_fault(error.lineno, f"this is not valid Python: {error.msg}. Correct it there or just above.")
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file.name]
        executed.add_fault(lines[-1] if lines else None, _in_words(error))
    if not executed.faults and not executed.reports:
        executed.add_fault(None, "it declares no report. Add REPORT = Report(...), or begin the file's name with _.")
    return executed


def _wrong_imports(tree: ast.Module) -> Iterator[tuple[int, str]]:
    """Finds imports of code that the fingerprint would not see. A script that is no report is never run."""
    uses_the_api = False
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        for name in _imported(node):
            module, _, last = name.rpartition(".")
            uses_the_api = uses_the_api or _API in (name, module)
            if module == _API and last not in (*api.__all__, "*"):
                yield node.lineno, f"{_API} has no {last}.{_suggestion(last)}"
            elif _API not in (name, module) and name.partition(".")[0] not in sys.stdlib_module_names:
                yield node.lineno, f"it imports {name}. Import only from {_API} and Python's own modules."
    if not uses_the_api:
        yield 1, f"it imports nothing from {_API}, so it was not run. If it is no report, begin its name with _."


def _imported(node: ast.Import | ast.ImportFrom) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [f"{'.' * node.level}{node.module or ''}.{alias.name}" for alias in node.names]


class _NotingLines(ast.NodeTransformer):
    """Passes the result of each call through `Executed.note_line`, since a declaration does not know its own line."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        noting = ast.Call(ast.Name(_NOTE, ast.Load()), [node, ast.Constant(node.lineno)], [])
        return ast.copy_location(noting, node)


def _run(tree: ast.Module, executed: Executed) -> None:
    file = executed.file
    code = compile(ast.fix_missing_locations(_NotingLines().visit(tree)), file.name, "exec")
    module = ModuleType(f"user_report_{file.sha256[:12]}")
    setattr(module, _NOTE, executed.note_line)
    sys.modules[module.__name__] = module  # a dataclass looks its module up there
    try:
        with redirect_stdout(sys.stderr):  # a print() must not end up in a report
            exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]
    for value in vars(module).values():
        for each in value if isinstance(value, list | tuple) else [value]:
            if isinstance(each, Report) and each not in executed.reports:
                executed.reports.append(each)


def _in_words(error: BaseException) -> str:
    if isinstance(error, NameError) and error.name in api.__all__:
        return f"{error.name} is not imported. Add it to the names from {_API}."
    if isinstance(error, NameError):
        return f"{error.name} is not defined. Check its spelling, or define it above this line."
    if isinstance(error, InvalidOperation):
        return 'Decimal needs digits and a point, with no comma or unit, as in Decimal("1250.5").'
    text = str(error).replace(".__init__()", "()")
    if text.endswith("."):  # it is a whole sentence, as ours are, with its own cure
        return text
    return f"{type(error).__name__}: {text}. Correct this line."


def _suggestion(name: str) -> str:
    nearest = difflib.get_close_matches(name, api.__all__, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else " The page 'Write your own report' lists its names."
