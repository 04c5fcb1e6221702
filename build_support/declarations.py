"""Writes Cython's declarations (.pxd) from the annotations of the compiled modules, so that types stand only once.

In those modules a class becomes an extension type, and its annotated attributes become C fields. A method becomes a C
function, which Python can call only if its first line ends in `# cpdef`. Dunder methods stay Python functions.
"""

import ast
import re
import runpy
from pathlib import Path

CONSTANTS = "crudeflow.petri.evaluator.constants"
C_TYPES = {
    "float": "double",
    "int": "int",
    "bool": "bint",
    "Long": "long long",
    "Floats": "double[::1]",
    "Ints": "int[::1]",
    "None": "void",
}


def path_of(module: str) -> Path:
    return Path(*module.split(".")).with_suffix(".py")


def _bare(annotation: ast.expr) -> str:
    return ast.unparse(annotation).replace("'", "").removesuffix(" | None")


class Declarations:
    """The declarations of a set of modules that may import each other."""

    def __init__(self, modules: list[str]) -> None:
        texts = {module: path_of(module).read_text(encoding="utf-8") for module in modules}
        self.trees = {module: ast.parse(text) for module, text in texts.items()}
        self.public = {
            node
            for module, tree in self.trees.items()
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef) and texts[module].splitlines()[node.lineno - 1].endswith("# cpdef")
        }
        self.constants = runpy.run_path(str(path_of(CONSTANTS)))
        classes = [node for tree in self.trees.values() for node in tree.body if isinstance(node, ast.ClassDef)]
        self.classes = {
            node.name: module for module, tree in self.trees.items() for node in tree.body if node in classes
        }
        self.bases = {ast.unparse(base) for node in classes for base in node.bases}
        self.items: dict[str, str] = {}  # the class of the items of each attribute or argument that is a list
        for node in (node for tree in self.trees.values() for node in ast.walk(tree)):
            if isinstance(node, ast.AnnAssign):
                self._note_items(ast.unparse(node.target), node.annotation)
            elif isinstance(node, ast.arg) and node.annotation:
                self._note_items(node.arg, node.annotation)

    def _note_items(self, name: str, annotation: ast.expr) -> None:
        item = _bare(annotation).removeprefix("list[").removesuffix("]")
        if _bare(annotation).startswith("list[") and item in self.classes and self.items.setdefault(name, item) != item:
            raise ValueError(f"two lists named {name} hold different classes: {self.items[name]} and {item}")

    def write(self) -> None:
        """Puts a .pxd beside each module. One that is up to date is left alone, so that it causes no rebuild."""
        for module, tree in self.trees.items():
            path, text = path_of(module).with_suffix(".pxd"), "\n".join(self._module(module, tree)) + "\n"
            if not path.exists() or path.read_text(encoding="utf-8") != text:
                path.write_text(text, encoding="utf-8")

    def _c_type(self, annotation: ast.expr | None) -> str:
        name = _bare(annotation) if annotation else "object"
        if name in self.classes:
            return name
        return "list" if name.startswith("list[") else C_TYPES.get(name, "object")

    def _module(self, module: str, tree: ast.Module) -> list[str]:
        lines = []
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                lines += self._import(node)
        lines += [f"cdef class {node.name}" for node in tree.body if isinstance(node, ast.ClassDef) and not node.bases]
        for node in tree.body:
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant):
                lines += self._constant(ast.unparse(node.targets[0]), node.value.value)
            elif isinstance(node, ast.ClassDef):
                lines += self._class(node)
            elif isinstance(node, ast.FunctionDef):
                lines += self._function(node)
        used = set(re.findall(r"\w+", " ".join([*lines, *self._imported(tree)])))
        homes = ((name, home) for name, home in self.classes.items() if name in used and home != module)
        return ["cimport cython", *(f"from {home} cimport {name}" for name, home in homes), *lines]

    @staticmethod
    def _imported(tree: ast.Module) -> list[str]:
        return [alias.name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names]

    def _import(self, node: ast.ImportFrom) -> list[str]:
        names = [alias.name for alias in node.names]
        if node.module == "math":
            return [f"from libc.math cimport {', '.join(names)}"]
        if node.module == CONSTANTS:
            return [line for name in names for line in self._constant(name, self.constants[name])]
        return []

    @staticmethod
    def _constant(name: str, value: object) -> list[str]:
        if isinstance(value, int | float):
            return [f"cdef {C_TYPES[type(value).__name__]} {name}"]
        return []

    def _class(self, node: ast.ClassDef) -> list[str]:
        lines = [] if node.name in self.bases or node.bases else ["@cython.final"]
        lines.append(f"cdef class {node.name}{''.join(f'({ast.unparse(base)})' for base in node.bases)}:")
        for member in node.body:
            if isinstance(member, ast.AnnAssign):
                lines.append(f"    cdef public {self._c_type(member.annotation)} {ast.unparse(member.target)}")
            elif isinstance(member, ast.FunctionDef) and not member.name.startswith("__"):
                lines += [f"    {line}" for line in self._function(member)]
        return lines

    def _function(self, node: ast.FunctionDef) -> list[str]:
        arguments = ", ".join(
            "self" if each.arg == "self" else f"{self._c_type(each.annotation)} {each.arg}" for each in node.args.args
        )
        returns = self._c_type(node.returns)
        head = f"{'cpdef' if node in self.public else 'cdef'} {returns} {node.name}({arguments})"
        if returns in C_TYPES.values():
            head += " noexcept"
        if typed := self._locals(node):
            return [f"@cython.locals({', '.join(f'{name}={kind}' for name, kind in typed.items())})", head]
        return [head]

    def _locals(self, function: ast.FunctionDef) -> dict[str, str]:
        """Returns the classes of the variables that are annotated, or that hold an item of a list."""
        typed = {}
        for node in sorted(ast.walk(function), key=lambda node: isinstance(node, ast.AnnAssign)):
            if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                typed[node.target.id] = self._c_type(node.annotation)
            elif isinstance(node, ast.For):
                typed |= self._item(node.target, node.iter)
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Subscript):
                typed |= self._item(node.targets[0], node.value.value)
        return {name: kind for name, kind in typed.items() if kind in self.classes or kind in C_TYPES.values()}

    def _item(self, variable: ast.expr, container: ast.expr) -> dict[str, str]:
        name = ast.unparse(container).rpartition(".")[2]
        if isinstance(variable, ast.Name) and name in self.items:
            return {variable.id: self.items[name]}
        return {}
