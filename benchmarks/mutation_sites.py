"""Find the places in a source file where one plausible mistake can be made."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise

OPERATORS = [
    ((ast.Lt, "<"), (ast.Gt, ">")),
    ((ast.LtE, "<="), (ast.GtE, ">=")),
    ((ast.Eq, "=="), (ast.NotEq, "!=")),
    ((ast.In, "in"), (ast.NotIn, "not in")),
    ((ast.Is, "is"), (ast.IsNot, "is not")),
    ((ast.And, "and"), (ast.Or, "or")),
    ((ast.Add, "+"), (ast.Sub, "-")),
    ((ast.Mult, "*"), (ast.Div, "/")),
    ((ast.BitAnd, "&"), (ast.BitOr, "|")),
]
OPPOSITE = {a[0]: b[1] for pair in OPERATORS for a, b in (pair, pair[::-1])}
CALLS = ["any all", "minimum maximum", "fmin fmax"]
CALLS += [f"{start}min {start}max" for start in ("", "arg", "nan", "nanarg", "idx")]
OTHER_CALL = {a: b for pair in CALLS for a, b in (pair.split(), pair.split()[::-1])}

# Values on which the other operator would only crash: their literals, and the names
# of their types and of what returns them.
LITERALS = (ast.JoinedStr, ast.List, ast.Tuple, ast.Dict, ast.Set)
LITERALS += (ast.ListComp, ast.DictComp, ast.SetComp)
NOT_NUMBERS = re.compile(
    r"(str|bytes|list|tuple|dict|set|frozenset|sorted|Path|Mapping"
    r"|join|keys|parent|with_name)\b"
)
MESSAGE_CALLS = {"warn", "warning", "info", "debug", "error", "print"}
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)

Edit = tuple[str, int, int, str]  # kind, first byte, end, replacement


@dataclass(frozen=True)
class Mutant:
    """One replacement of bytes in one file."""

    id: str
    path: str
    line: int
    start: int
    stop: int
    new: str
    statement: range  # its lines, without the body of an `if` or a loop
    defines: frozenset[str] | None  # what it helps to define, if it runs on import

    def apply(self, source: bytes) -> bytes:
        """Return the source with the mistake in it."""
        return source[: self.start] + self.new.encode() + source[self.stop :]


def find_mutants(path: str, source: bytes) -> list[Mutant]:
    """Return every mutant of one file."""
    finder = _Finder(path, source)
    return list(finder.visit(ast.parse(source), range(0), frozenset(), set()))


@cache
def function_lines(source: bytes) -> set[int]:
    """Return the lines that run when a function is called, and not on import."""
    functions = [n for n in ast.walk(ast.parse(source)) if isinstance(n, FUNCTIONS)]
    return {n for f in functions for n in range(f.body[0].lineno, f.end_lineno + 1)}


def _name(node: ast.AST) -> str:
    """Return the last name of a variable, an attribute or a call."""
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "id", None) or getattr(node, "attr", "")


def _is_not_number(node: ast.AST, known: set[str]) -> bool:
    """Tell whether this is plainly a string, a container, a path or a type."""
    match node:
        case ast.Constant(value):
            return not isinstance(value, int | float | complex)
        case ast.BinOp(left, _, right) | ast.IfExp(_, left, right):
            return _is_not_number(left, known) or _is_not_number(right, known)
        case ast.Name(name) if name in known | {"int", "float"}:
            return True
    return isinstance(node, LITERALS) or bool(NOT_NUMBERS.match(_name(node)))


def _not_numbers(scope: ast.AST, known: set[str]) -> set[str]:
    """Add the variables of a module or a function that plainly hold no numbers."""
    known = set(known)
    for node in scope.body if isinstance(scope, ast.Module) else ast.walk(scope):
        match node:
            case ast.arg(name, kind) | ast.AnnAssign(ast.Name(name), kind) if kind:
                if NOT_NUMBERS.match(ast.unparse(kind)):
                    known.add(name)
            case ast.Assign([ast.Name(name)], value) if _is_not_number(value, known):
                known.add(name)
    return known


def _defined(node: ast.stmt) -> set[str]:
    """Return the names that a statement defines."""
    targets = getattr(node, "targets", [getattr(node, "target", None)])
    names = {_name(part) for t in targets if t for part in ast.walk(t)}
    return (names | {getattr(node, "name", "")}) - {""}


class _Finder:
    """Walks one file's tree and turns its nodes into edits of the text."""

    def __init__(self, path: str, source: bytes) -> None:
        self.path, self.source = path, source
        self.starts = [0, *accumulate(map(len, source.splitlines(keepends=True)))]

    def span(self, node: ast.AST) -> tuple[int, int]:
        return (
            self.starts[node.lineno - 1] + node.col_offset,
            self.starts[node.end_lineno - 1] + node.end_col_offset,
        )

    def visit(
        self,
        node: ast.AST,
        lines: range,
        defines: frozenset[str] | None,
        known: set[str],
        message: bool = False,
    ) -> Iterator[Mutant]:
        match node:
            case ast.If(test) if _name(test) == "TYPE_CHECKING":
                return
            case ast.JoinedStr() if message:
                return
            case ast.FormattedValue(value) if not self.is_placed(value):
                return
            case ast.Module() | ast.FunctionDef():
                known = _not_numbers(node, known)
        if isinstance(node, ast.stmt):
            body = getattr(node, "body", None)
            end = max(body[0].lineno - 1, node.lineno) if body else node.end_lineno
            lines = range(node.lineno, end + 1)
            defines = None if defines is None else defines | _defined(node)
        for kind, start, stop, new in self.edits(node, known):
            line = self.source.count(b"\n", 0, start) + 1
            name = f"{self.path}:{line}:{start - self.starts[line - 1] + 1}:{kind}"
            yield Mutant(name, self.path, line, start, stop, new, lines, defines)
        call = _name(node) if isinstance(node, ast.Call) else ""
        message = message or isinstance(node, ast.Raise) or call in MESSAGE_CALLS
        for field, value in ast.iter_fields(node):
            if field in ("annotation", "returns"):
                continue
            inner = None if field == "body" and isinstance(node, FUNCTIONS) else defines
            for child in value if isinstance(value, list) else [value]:
                strict = call == "zip" and getattr(child, "arg", "") == "strict"
                if isinstance(child, ast.AST) and not strict:
                    yield from self.visit(child, lines, inner, known, message)

    def is_placed(self, node: ast.expr) -> bool:
        """Tell whether a node is where it says; Python 3.11 misplaces some in f""."""
        try:
            text = self.source[slice(*self.span(node))]
            return ast.dump(ast.parse(text, mode="eval").body) == ast.dump(node)
        except (SyntaxError, IndexError):
            return False

    def swap(self, left: ast.AST, op: ast.AST, right: ast.AST) -> Iterator[Edit]:
        """Replace the operator between two operands, past brackets and comments."""
        if type(op) in OPPOSITE:
            start, stop = self.span(left)[1], self.span(right)[0]
            gap = re.sub(rb"#.*", lambda m: b" " * len(m[0]), self.source[start:stop])
            found = re.search(rb"is\s+not|not\s+in|[a-z]+|[<>=!]=?|[-+*/&|]", gap)
            yield "swap", start + found.start(), start + found.end(), OPPOSITE[type(op)]

    def edits(self, node: ast.AST, known: set[str]) -> Iterator[Edit]:
        match node:
            case ast.Compare(left, ops, rest):
                for op, (a, b) in zip(ops, pairwise([left, *rest]), strict=True):
                    yield from self.swap(a, op, b)
            case ast.BoolOp(op, values):
                for a, b in pairwise(values):
                    yield from self.swap(a, op, b)
            case ast.BinOp(left, op, right) if not _is_not_number(node, known):
                yield from self.swap(left, op, right)
            case ast.UnaryOp(ast.Not() | ast.Invert()):
                start = self.span(node)[0]
                found = re.match(rb"not *|~", self.source[start:])
                yield "drop", start, start + found.end(), ""
            case ast.Call(func) if (name := _name(func)) in OTHER_CALL:
                stop = self.span(func)[1]
                yield "swap", stop - len(name), stop, OTHER_CALL[name]
            case ast.Constant(bool(value)):
                yield "swap", *self.span(node), str(not value)
            case ast.Constant(int(value) | float(value)):
                yield "double", *self.span(node), repr(2 * value or value + 1)
            case ast.If(test) | ast.IfExp(test):
                yield "false", *self.span(test), "False"
            case ast.Expr(ast.Call()) | ast.AugAssign():
                yield "delete", *self.span(node), "pass"
