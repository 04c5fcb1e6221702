"""Writes out as plain loops and assignments what Cython would otherwise hand to Python."""

import ast

# For each function that folds a generator: its first value, and the statement for each item.
FOLDS = {
    "sum": ("0.0", "{result} += {item}"),
    "any": ("False", "if {item}:\n    {result} = True\n    break"),
    "all": ("True", "if not ({item}):\n    {result} = False\n    break"),
}


def _is_call(node: ast.AST, *names: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) in names


class _Folds(ast.NodeTransformer):
    """Puts a variable in place of each fold in an expression, and keeps the loops that work them out."""

    def __init__(self) -> None:
        self.loops: list[ast.stmt] = []

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if not (_is_call(node, *FOLDS) and isinstance(generator := node.args[0], ast.GeneratorExp)):
            return self.generic_visit(node)
        (first, step), [source] = FOLDS[node.func.id], generator.generators
        result = f"{node.func.id}_{node.lineno}_{node.col_offset}"
        body = ast.parse(step.format(result=result, item=ast.unparse(generator.elt))).body
        for condition in source.ifs:
            body = [ast.If(condition, body, [])]
        self.loops += [*ast.parse(f"{result} = {first}").body, ast.For(source.target, source.iter, body, [], lineno=0)]
        return ast.Name(result)


class Unrolled(ast.NodeTransformer):
    """Unrolls `copy_fields`, and `sum`, `any` and `all` over one generator. A fold runs before its statement."""

    def visit_Expr(self, node: ast.Expr) -> ast.stmt | list[ast.stmt]:
        if not _is_call(node.value, "copy_fields"):
            return self._with_loops(node, "value")
        target, source, *fields = node.value.args
        lines = (f"{ast.unparse(target)}.{field.value} = {ast.unparse(source)}.{field.value}" for field in fields)
        return ast.parse("\n".join(lines)).body

    def visit_If(self, node: ast.If) -> list[ast.stmt]:
        return self._with_loops(self.generic_visit(node), "test")

    def visit_Return(self, node: ast.stmt) -> list[ast.stmt]:
        return self._with_loops(node, "value")

    visit_Assign = visit_AugAssign = visit_Return

    def _with_loops(self, node: ast.stmt, part: str) -> list[ast.stmt]:
        folds = _Folds()
        if expression := getattr(node, part):
            setattr(node, part, folds.visit(expression))
        return [*folds.loops, node]
