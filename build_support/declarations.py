"""Writes Cython's declarations (.pxd) from the annotations of the compiled modules, so that types stand only once.

In those modules a class becomes an extension type, and its annotated attributes become C fields. A method becomes a C
function, which Python can call only if its first line ends in `# cpdef`. Dunder methods stay Python functions.
"""

import ast

from build_support.joining import Joined

C_TYPES = {
    "float": "double",
    "int": "int",
    "bool": "bint",
    "Long": "long long",
    "Floats": "double[::1]",
    "Ints": "int[::1]",
    "None": "void",
}


def _bare(annotation: ast.expr) -> str:
    return ast.unparse(annotation).replace("'", "").removesuffix(" | None")


def _methods(node: ast.ClassDef) -> list[ast.FunctionDef]:
    return [each for each in node.body if isinstance(each, ast.FunctionDef) and not each.name.startswith("__")]


class Declarations:
    """The declarations of the joined modules."""

    def __init__(self, joined: Joined) -> None:
        self.tree, self.public = joined.tree, joined.public
        self.classes = {node.name: node for node in self.tree.body if isinstance(node, ast.ClassDef)}
        self.overridden: dict[str, set[str]] = {}  # the names of the methods of each base's subclasses
        for node in self.classes.values():
            for base in node.bases:
                self.overridden.setdefault(ast.unparse(base), set()).update(each.name for each in _methods(node))
        self.items: dict[str, str] = {}  # the class of the items of each attribute or argument that is a list
        for each in ast.walk(self.tree):
            if isinstance(each, ast.AnnAssign):
                self._note_items(ast.unparse(each.target), each.annotation)
            elif isinstance(each, ast.arg) and each.annotation:
                self._note_items(each.arg, each.annotation)

    def _note_items(self, name: str, annotation: ast.expr) -> None:
        item = _bare(annotation).removeprefix("list[").removesuffix("]")
        if _bare(annotation).startswith("list[") and item in self.classes and self.items.setdefault(name, item) != item:
            raise ValueError(f"two lists named {name} hold different classes: {self.items[name]} and {item}")

    def text(self) -> str:
        imports = (node for node in ast.walk(self.tree) if isinstance(node, ast.ImportFrom) and node.module == "math")
        functions = sorted({alias.name for node in imports for alias in node.names})
        lines = ["cimport cython", f"from libc.math cimport {', '.join(functions)}"]
        lines += [f"cdef class {name}" for name, node in self.classes.items() if not node.bases]
        for node in self.tree.body:
            if isinstance(node, ast.ClassDef):
                lines += self._class(node)
            elif isinstance(node, ast.FunctionDef):
                lines += self._function(node)
        return "\n".join(lines) + "\n"

    def _c_type(self, annotation: ast.expr | None) -> str:
        name = _bare(annotation) if annotation else "object"
        if name in self.classes:
            return name
        return "list" if name.startswith("list[") else C_TYPES.get(name, "object")

    def _class(self, node: ast.ClassDef) -> list[str]:
        is_base = node.name in self.overridden
        lines = [] if is_base or node.bases else ["@cython.final"]
        lines.append(f"cdef class {node.name}{''.join(f'({ast.unparse(base)})' for base in node.bases)}:")
        fields = (member for member in node.body if isinstance(member, ast.AnnAssign))
        lines += [f"    cdef public {self._c_type(each.annotation)} {ast.unparse(each.target)}" for each in fields]
        for method in _methods(node):
            if is_base and method.name not in self.overridden[node.name]:
                lines.append("    @cython.final")
            lines += [f"    {line}" for line in self._function(method)]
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
            listed = ", ".join(f"{name}={kind}" for name, kind in typed.items())
            return [f"@cython.locals({listed.replace('long long', 'cython.longlong')})", head]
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
        if isinstance(container, ast.Subscript) and isinstance(container.slice, ast.Slice):
            container = container.value
        name = ast.unparse(container).rpartition(".")[2]
        if isinstance(variable, ast.Name) and name in self.items:
            return {variable.id: self.items[name]}
        return {}
