"""The gRPC service that the engine calls."""

import asyncio
import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import grpc
import pulumi
from google.protobuf.empty_pb2 import Empty
from pulumi.provider import ConstructResult, Provider
from pulumi.provider.server import ProviderServicer
from pulumi.runtime.proto import engine_pb2, engine_pb2_grpc, status_pb2
from pulumi.runtime.proto import provider_pb2 as pb

from pulumi_resource_shardlyn import VERSION
from pulumi_resource_shardlyn.fleet import construct_fleet
from pulumi_resource_shardlyn.resources import PartialError, ResourceCall
from pulumi_resource_shardlyn.schema import FUNCTIONS, package_schema
from pulumi_resource_shardlyn.values import decode, encode
from shardlyn import ShardlynError
from shardlyn_iac.fields import UNKNOWN, Values
from shardlyn_iac.healthy_nodes import INTERRUPTED
from shardlyn_iac.pulumi_steps import Run
from shardlyn_iac.settings import SETTINGS, Settings, resolve
from shardlyn_iac.wording import NATIVE

_OLDEST_ENGINE = "3.154.0"


def _settings(config: Values, *, is_default: bool) -> Settings:
    if UNKNOWN in config.values():
        return Settings()  # A preview, in which nothing can be asked.
    return resolve(config.get, "stack config" if is_default else "explicit provider")


class _Components(Provider):
    def __init__(self, run: Run) -> None:
        super().__init__(VERSION, json.dumps(package_schema()))
        self.run = run
        self.children_version: str | None = None

    def construct(
        self, name: str, resource_type: str, inputs: pulumi.Inputs, options: pulumi.ResourceOptions | None = None
    ) -> ConstructResult:
        options = options or pulumi.ResourceOptions()
        try:
            return construct_fleet(name, dict(inputs), options, self.run.settings, self.children_version)
        except ShardlynError as error:
            raise pulumi.InputPropertiesError(NATIVE.say(str(error)), []) from None


async def _answer(context: Any, work: Callable[[], Any]) -> Any:
    try:
        return await asyncio.to_thread(work)
    except ShardlynError as error:
        message = NATIVE.say(str(error))
        metadata = []
        if isinstance(error, PartialError):
            status = status_pb2.Status(code=grpc.StatusCode.UNKNOWN.value[0], message=message)
            status.details.add().Pack(error.saved)
            metadata.append(("grpc-status-details-bin", status.SerializeToString()))
        await context.abort(grpc.StatusCode.UNKNOWN, message, tuple(metadata))


def _about_a_resource(method: Callable[[ResourceCall], Any]) -> Any:
    async def handle(self: "Servicer", request: Any, context: Any) -> Any:
        return await _answer(context, lambda: method(ResourceCall(self.components.run, request)))

    return handle


class Servicer(ProviderServicer):
    Check = _about_a_resource(ResourceCall.check)
    Diff = _about_a_resource(ResourceCall.diff)
    Create = _about_a_resource(ResourceCall.create)
    Read = _about_a_resource(ResourceCall.read)
    Update = _about_a_resource(ResourceCall.update)
    Delete = _about_a_resource(ResourceCall.delete)

    def __init__(self, engine_address: str) -> None:
        engine = engine_pb2_grpc.EngineStub(grpc.insecure_channel(engine_address, [("grpc.enable_http_proxy", 0)]))

        def log_warning(urn: str, message: str) -> None:
            with suppress(grpc.RpcError):
                engine.Log(engine_pb2.LogRequest(severity=engine_pb2.WARNING, message=message, urn=urn))

        self.components = _Components(Run(log_warning=log_warning, dialect=NATIVE))
        super().__init__(self.components, [], engine_address)

    async def CheckConfig(self, request: Any, context: Any) -> Any:
        token = decode(SETTINGS.values(), request.news).get("token")
        return pb.CheckResponse(inputs=encode(SETTINGS.values(), {"token": token} if token else {}, request.news))

    async def DiffConfig(self, request: Any, context: Any) -> Any:
        """Never a replacement, which would replace every resource and lose every secret."""
        olds, news = (decode(SETTINGS.values(), each) for each in (request.old_inputs, request.news))
        changed = [name for name, field in SETTINGS.items() if not field.same(olds.get(name), news.get(name))]
        return pb.DiffResponse(changes=pb.DiffResponse.DIFF_SOME if changed else pb.DiffResponse.DIFF_NONE)

    async def Configure(self, request: Any, context: Any) -> Any:
        if not request.name:  # Without it, an explicit provider would be given the environment's control plane.
            await context.abort(
                grpc.StatusCode.UNKNOWN, f"this Pulumi is too old: upgrade to {_OLDEST_ENGINE} or later"
            )
        is_default = re.fullmatch(r"default(_\d.*)?", request.name) is not None
        self.components.run.settings = _settings(decode(SETTINGS.values(), request.args), is_default=is_default)
        await asyncio.to_thread(self.components.run.settings.log_in)
        # A fleet's children must come to this same process, and the engine starts one for each version asked for.
        self.components.children_version = VERSION if is_default and request.name.startswith("default_") else None
        return pb.ConfigureResponse(acceptSecrets=True, acceptResources=True, acceptOutputs=True, supportsPreview=True)

    async def Cancel(self, request: Any, context: Any) -> Any:
        INTERRUPTED.set()
        return Empty()

    async def Invoke(self, request: Any, context: Any) -> Any:
        def invoke() -> Any:
            if request.tok not in FUNCTIONS:
                raise ShardlynError(f"this release has no {request.tok}: upgrade Shardlyn")
            fields = FUNCTIONS[request.tok].fields
            given = {name: value for name, value in decode(fields.values(), request.args).items() if value is not None}
            if strangers := given.keys() - fields.keys():
                raise ShardlynError(f"{request.tok} has no argument {min(strangers)!r}")
            found = FUNCTIONS[request.tok].find(self.components.run.settings, given)
            return pb.InvokeResponse(**{"return": encode(fields.values(), found)})

        return await _answer(context, invoke)
