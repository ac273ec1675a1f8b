"""What describes the API stays in step with it."""

import ast
import inspect

import msgspec

from shardlyn import Client, types
from shardlyn.audit_actions import ACTIONS
from shardlyn.client.base import Routes
from shardlyn_server.undo.reversals import NO_CHANGE, REVERSALS
from shardlyn_server.web.call import shape_of
from shardlyn_server.web.openapi import document_of
from tests.server.test_permission_matrix import APP, ROUTES


def test_every_field_has_a_description():
    schemas = document_of(APP)["components"]["schemas"]
    fields = {(name, field): shape for name, each in schemas.items() for field, shape in each["properties"].items()}
    assert [
        key for key, shape in fields.items() if not shape.get("description", "Left out").partition("Left out")[0]
    ] == []


def test_every_action_is_listed():
    assert ACTIONS.keys() == {*REVERSALS, *NO_CHANGE, "member.disable", "member.enable"}


def test_the_clients_methods_can_set_every_field_of_every_body():
    """A field counts if a method that builds its body has an argument of that name, or passes it by name."""
    settable = {}
    with Client("http://127.0.0.1", "") as client:
        modules = {inspect.getmodule(routes) for routes in vars(client).values() if isinstance(routes, Routes)}
    modules.add(inspect.getmodule(Client))
    for function in (node for module in modules for node in ast.walk(ast.parse(inspect.getsource(module)))):
        if isinstance(function, ast.FunctionDef):
            inside = list(ast.walk(function))
            words = {node.arg for node in inside if isinstance(node, ast.arg | ast.keyword)}
            words |= {node.value for node in inside if isinstance(node, ast.Constant)}
            for node in inside:
                if isinstance(node, ast.Attribute) and hasattr(types, node.attr):
                    settable.setdefault(node.attr, set()).update(words)
    bodies = {shape_of(handler.fn).body for _, _, handler in ROUTES} - {None, types.Heartbeat}  # That is passed whole.
    missing = {
        (body.__name__, field.name)
        for body in bodies
        for field in msgspec.structs.fields(body)
        if field.name not in settable.get(body.__name__, ())
    }
    assert missing == set()
