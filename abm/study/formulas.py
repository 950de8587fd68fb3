"""The formulas of a cascade's stages, as trees. They are only ever read, and never run as Python."""

import ast
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from abm.faults import suggest

PREVIOUS, EITHER, SUM, PROJECTED = "previous", "either", "sum", "projected"
# Each function's fewest and most arguments, and an example.
_FUNCTIONS = {
    PREVIOUS: (1, 1, "previous(diagnosed), with one name"),
    EITHER: (2, math.inf, "either(cured, 0)"),
    SUM: (2, math.inf, "sum(residents * prevalence, region), with the columns to add over"),
    PROJECTED: (1, 2, "projected(living), or projected(living, state)"),
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_AS_TYPED = str.maketrans("\u00d7\u00f7\u2212\u2013", "*/--")
_MOST_NODES = 400
_HOW = (
    "Write names and numbers with + - * / and (round brackets), such as 0.75 * diagnosed. A per cent is "
    "written as 0.75, and a name has _ for a space"
)


class Operation(NamedTuple):
    """An operator or a function, with the trees that it works on and any further words, such as columns."""

    name: str
    operands: tuple["FormulaTree", ...]
    words: tuple[str, ...] = ()


FormulaTree: TypeAlias = Operation | str | float  # text is the name of a count, a share or a stage


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> FormulaTree:
    """Return a formula's tree, or raise a ValueError that says how to mend it."""
    try:
        root = ast.parse(" ".join(text.translate(_AS_TYPED).split()).removeprefix("=").strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(_HOW) from None
    if sum(isinstance(node, ast.expr) for node in ast.walk(root)) > _MOST_NODES:
        raise ValueError('It is too long. Move a part of it to a stage with kind = "working"')
    return _tree(root.body)


def _tree(node: ast.expr) -> FormulaTree:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and number < 1e15:
            return float(number)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return Operation(_OPERATORS[type(operator)], (_tree(left), _tree(right)))
        case ast.UnaryOp(ast.USub(), operand):
            return Operation("-", (0.0, _tree(operand)))
        case ast.Call(ast.Name(id=name), arguments, []):
            return _call(name.lower(), arguments)
    raise ValueError(_HOW)


def _call(name: str, arguments: list[ast.expr]) -> Operation:
    if name not in _FUNCTIONS:
        raise ValueError(f"{name} is not a function. {suggest(name, _FUNCTIONS)}".removesuffix("."))
    fewest, most, example = _FUNCTIONS[name]
    n_operands = {EITHER: len(arguments), PROJECTED: 0}.get(name, 1)
    words = tuple(map(_word, arguments[n_operands:]))
    takes_a_name = name != PREVIOUS or all(isinstance(argument, ast.Name) for argument in arguments)
    if not (fewest <= len(arguments) <= most and all(words) and takes_a_name):
        raise ValueError(f"Write {name} as in {example}")
    return Operation(name, tuple(map(_tree, arguments[:n_operands])), words)


def _word(node: ast.expr) -> str:
    """Return a name, which may be in quotes as 'liver:deaths' must be; or nothing, for anything else."""
    match node:
        case ast.Name(id=word) | ast.Constant(value=str() as word):
            return word
    return ""


def names_in(tree: FormulaTree, *, this_year_only: bool = False) -> Iterator[str]:
    """Yield the counts, shares and stages that a formula uses."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Operation) and not (this_year_only and tree.name == PREVIOUS):
        for operand in tree.operands:
            yield from names_in(operand, this_year_only=this_year_only)


def projections_in(tree: FormulaTree) -> Iterator[Operation]:
    """Yield each use of `projected` in a formula."""
    if isinstance(tree, Operation):
        yield from [tree] * (tree.name == PROJECTED)
        for operand in tree.operands:
            yield from projections_in(operand)


def terms_of_sum(tree: FormulaTree, sign: int = 1) -> list[tuple[FormulaTree, int]]:
    """Return what a formula adds (+1) and takes away (-1). One that is no sum is its only term."""
    if isinstance(tree, Operation) and tree.name in ("+", "-"):
        first, second = tree.operands
        return terms_of_sum(first, sign) + terms_of_sum(second, sign if tree.name == "+" else -sign)
    return [(tree, sign)]


def factors_of(tree: FormulaTree) -> list[FormulaTree]:
    """Return what a formula multiplies and divides. One that is no product is its only factor."""
    if isinstance(tree, Operation) and tree.name in ("*", "/"):
        return [factor for operand in tree.operands for factor in factors_of(operand)]
    return [tree]
