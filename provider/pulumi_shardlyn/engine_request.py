"""What the engine sent that the SDK does not hand on to a dynamic provider: the resource's URN and old inputs.

The SDK calls a provider straight from the method that received the request, so it is found on the stack, by its
type. If a later SDK hides it, the provider does without: it loses drift in inputs, and its managers get plainer names.
"""

import inspect
from typing import NamedTuple

from pulumi.runtime import rpc
from pulumi.runtime.proto import provider_pb2

from shardlyn_iac.fields import Values

_OLD_INPUTS: dict[type, str] = {
    provider_pb2.CheckRequest: "olds",
    provider_pb2.DiffRequest: "old_inputs",
    provider_pb2.CreateRequest: "",
    provider_pb2.ReadRequest: "inputs",
    provider_pb2.UpdateRequest: "old_inputs",
    provider_pb2.DeleteRequest: "old_inputs",
}


class EngineRequest(NamedTuple):
    urn: str = ""
    old_inputs: Values | None = None


def current_request() -> EngineRequest:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for value in frame.f_locals.values():
            if (field := _OLD_INPUTS.get(type(value))) is not None:
                old_inputs = rpc.deserialize_properties(getattr(value, field), True) if field else None
                return EngineRequest(value.urn, old_inputs or None)
    return EngineRequest()
