"""Joins the compiled modules into one, so that the C compiler can inline their calls and fold their constants."""

import ast
import runpy
from pathlib import Path

from build_support.unrolling import Unrolled

CONSTANTS = "crudeflow.petri.evaluator.constants"
PUBLIC = "# cpdef"


def path_of(module: str) -> Path:
    return Path(*module.split(".")).with_suffix(".py")


def _is_number(node: ast.stmt) -> bool:
    return isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant)


class _Numbers(ast.NodeTransformer):
    """Puts numbers in place of their names."""

    def __init__(self, values: dict[str, object]) -> None:
        self.values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        value = self.values.get(node.id)
        return ast.Constant(value) if isinstance(value, int | float) else node


def _set_defaults(node: ast.ClassDef) -> None:
    """Moves the default values of a class's attributes into its constructor, since a C field cannot have one."""
    for field in node.body:
        if isinstance(field, ast.AnnAssign) and field.value:
            constructor = next(each for each in node.body if getattr(each, "name", "") == "__init__")
            constructor.body[:0] = ast.parse(f"self.{ast.unparse(field.target)} = {ast.unparse(field.value)}").body
            field.value = None


class Joined:
    """The modules must be given in an order in which each imports only those before it."""

    def __init__(self, modules: list[str]) -> None:
        self.modules = modules
        self.numbers = {CONSTANTS: runpy.run_path(str(path_of(CONSTANTS)))}  # the constants of each module so far
        self.public: set[ast.FunctionDef] = set()  # the methods that Python may call
        self.tree = ast.Module([node for module in modules for node in self._body(module)], [])
        names = [node.name for node in self.tree.body if isinstance(node, ast.ClassDef | ast.FunctionDef)]
        names += [ast.unparse(node.targets[0]) for node in self.tree.body if isinstance(node, ast.Assign)]
        if twice := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"two compiled modules define {', '.join(sorted(twice))}")

    def _body(self, module: str) -> list[ast.stmt]:
        text = path_of(module).read_text(encoding="utf-8")
        tree, lines = ast.parse(text), text.splitlines()
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        self.public |= {node for node in functions if lines[node.lineno - 1].endswith(PUBLIC)}
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                _set_defaults(node)
        numbers_here = {ast.unparse(node.targets[0]): node.value.value for node in tree.body if _is_number(node)}
        self.numbers[module] = numbers_here
        imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module in self.numbers]
        imported = {each.name: self.numbers[node.module].get(each.name) for node in imports for each in node.names}
        numbers = _Numbers(imported | numbers_here)
        kept = (node for node in tree.body if not _is_number(node) and getattr(node, "module", "") not in self.modules)
        return numbers.visit(Unrolled().visit(ast.Module(list(kept), []))).body

    def text(self) -> str:
        return ast.unparse(ast.fix_missing_locations(self.tree)) + f"\nMODULES = {self.modules!r}\n"
