"""Rewrites the joined modules' uses of typed lists, which Cython would otherwise check at every access."""

import ast

# What the rewritten code calls, for the declarations.
HELPERS = """
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE, PyList_SET_ITEM
from cpython.ref cimport Py_INCREF, Py_XDECREF, PyObject
cdef inline void put_item(list items, Py_ssize_t place, object item) noexcept:
    cdef PyObject* old = PyList_GET_ITEM(items, place)
    if old != <PyObject*>item:
        Py_INCREF(item)
        PyList_SET_ITEM(items, place, item)
        Py_XDECREF(old)
"""


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


class UncheckedLists(ast.NodeTransformer):
    """Reads, writes and loops over the lists whose items have a known class, outside constructors."""

    def __init__(self, items: dict[str, str]) -> None:
        self.items = items
        self.loops = 0

    def _class_in(self, container: ast.expr) -> str | None:
        if isinstance(container, ast.Attribute):
            return self.items.get(container.attr)
        return self.items.get(container.id) if isinstance(container, ast.Name) else None

    def _is_item(self, node: ast.expr) -> bool:
        is_indexed = isinstance(node, ast.Subscript) and not isinstance(node.slice, ast.Slice)
        return is_indexed and bool(self._class_in(node.value))

    def _item(self, container: ast.expr, place: str) -> ast.expr:
        kind = self._class_in(container)
        return _expression(f"cython.cast({kind}, PyList_GET_ITEM({ast.unparse(container)}, {place}))")

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return node if node.name == "__init__" else self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load) and self._is_item(node):
            return self._item(node.value, ast.unparse(node.slice))
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        self.generic_visit(node)
        target = node.targets[0]
        if len(node.targets) == 1 and self._is_item(target):
            return ast.Expr(ast.Call(ast.Name("put_item"), [target.value, target.slice, node.value], []))
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if ast.unparse(node.func) == "len" and self._class_in(node.args[0]):
            node.func = ast.Name("PyList_GET_SIZE")
        return node

    def visit_For(self, node: ast.For) -> ast.stmt:
        self.generic_visit(node)
        items, end = node.iter, f"PyList_GET_SIZE({ast.unparse(node.iter)})"
        if isinstance(items, ast.Subscript) and isinstance(items.slice, ast.Slice):  # it must not make a copy
            items, end = (
                items.value,
                f"{ast.unparse(items.slice.lower or ast.Constant(0))}, {ast.unparse(items.slice.upper)}",
            )
        if self._class_in(items):
            self.loops += 1
            place = f"place_{self.loops}"
            node.body.insert(0, ast.Assign([node.target], self._item(items, place), lineno=node.lineno))
            node.target, node.iter = ast.Name(place), _expression(f"range({end})")
        return node
