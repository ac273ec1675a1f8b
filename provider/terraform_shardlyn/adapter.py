"""Mends twelve defects of `tf` 1.2.0. It reaches into that version's internals, which is why the pin is exact."""

import functools
import json
import os
import signal
import time
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import grpc
import tf.provider
import tf.runner
import tf.utils
from tf.gen import tfplugin_pb2 as pb
from tf.iface import Provider
from tf.types import Set, Unknown
from tf.utils import Diagnostics, read_dynamic_value, to_dynamic_value

from shardlyn_iac.healthy_nodes import INTERRUPTED
from terraform_shardlyn import large_pools

_LARGEST_MESSAGE = 256 * 1024 * 1024
_LASTING = ("read_at", "declared", "imported")
"""The private data that outlasts an apply."""

private: ContextVar[dict[str, Any]] = ContextVar("private")
"""The data that Terraform keeps for the provider alone: in the state, and from a plan to its apply."""
configuration: ContextVar[dict[str, Any]] = ContextVar("configuration")
"""Of the resource that is being planned or applied."""


def _receive_private(raw: bytes) -> None:
    # 8: the library drops it.
    private.set(json.loads(raw or b"{}") or {})


def _private_to_send() -> bytes:
    return json.dumps(private.get()).encode()


def _cert_cache_path(original: Any = tf.runner._get_cert_cache_path) -> Path:
    # 9: without a usable home folder, it dies before the handshake. It does without a cache that it cannot write.
    try:
        path: Path = original()
        path.exists()
    except (OSError, RuntimeError):
        return Path(os.devnull, "no-cache")
    return path


class StringSet(Set):
    def semantically_equal(self, a_decoded: Any, b_decoded: Any) -> bool:
        # 4: the library takes the length of a set that is null or wholly unknown.
        if not (isinstance(a_decoded, list) and isinstance(b_decoded, list)):
            return a_decoded is b_decoded
        return bool(super().semantically_equal(a_decoded, b_decoded))


class _StopOnlyAtShutdown(tf.runner._ShutdownInterceptor):
    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        # 1: Ctrl-C sends StopProvider, and stopping then would orphan an object that is being created.
        if handler_call_details.method.endswith("/StopProvider"):
            INTERRUPTED.set()
            return continuation(handler_call_details)
        return super().intercept_service(continuation, handler_call_details)  # type: ignore[no-untyped-call]


class _Servicer(tf.provider.ProviderServicer):
    def GetProviderSchema(self, request: Any, context: Any) -> Any:
        response = super().GetProviderSchema(request, context)
        # 11: a resource is not asked to plan its destruction, so it cannot say what that would do.
        response.server_capabilities.plan_destroy = True
        return response

    def UpgradeResourceState(self, request: Any, context: Any) -> Any:
        # 2: state from before an attribute was added lacks it.
        stored = json.loads(request.raw_state.json)
        state = {name: stored.get(name) for name in self._get_res_attrs(request.type_name)}
        return pb.UpgradeResourceState.Response(upgraded_state=to_dynamic_value(state))

    def ImportResourceState(self, request: Any, context: Any) -> Any:
        _receive_private(b"")
        response = super().ImportResourceState(request, context)
        # 3: importing nothing is reported as a success.
        if not (response.imported_resources or response.diagnostics):
            problem = f"no {request.type_name} has that id, or it is in another organization"
            response.diagnostics.extend(Diagnostics().add_error(problem).to_pb())
        for imported in response.imported_resources:
            imported.private = _private_to_send()
        return response

    def PlanResourceChange(self, request: Any, context: Any) -> Any:
        config = read_dynamic_value(request.config)
        prior = read_dynamic_value(request.prior_state)
        proposed = read_dynamic_value(request.proposed_new_state)
        resource: Any = self.app.new_resource(self._get_res_cls(request.type_name))
        _receive_private(request.prior_private)
        configuration.set(config or {})
        if not (prior and proposed):
            diagnostics = Diagnostics()
            if proposed:
                response = super().PlanResourceChange(request, context)
                resource.plan_creation(diagnostics, config)
            else:
                response = pb.PlanResourceChange.Response(planned_state=request.proposed_new_state)
                resource.plan_deletion(diagnostics, prior or {})
            response.diagnostics.extend(diagnostics.to_pb())
            response.planned_private = _private_to_send()
            return response
        # 6: a default applies only at creation, so removing a setting would keep its old value.
        for name, attribute in self._get_res_attrs(request.type_name).items():
            if config[name] is None and attribute.default is not Unknown:
                proposed[name] = attribute.default
        request.proposed_new_state.CopyFrom(to_dynamic_value(proposed))
        response = super().PlanResourceChange(request, context)
        # 7: a resource has no way to ask for its replacement.
        response.requires_replace.extend(
            tf.utils._to_attribute_path([name]) for name in private.get().pop("replaces", ())
        )
        response.planned_private = _private_to_send()
        return response

    def ReadResource(self, request: Any, context: Any) -> Any:
        _receive_private(request.private)
        response = super().ReadResource(request, context)
        response.private = _private_to_send()
        return response

    def ApplyResourceChange(self, request: Any, context: Any) -> Any:
        _receive_private(request.planned_private)
        # 10: an apply is given only the plan, in which an input that is no change has its old value.
        configuration.set(read_dynamic_value(request.config) or {})
        response = super().ApplyResourceChange(request, context)
        # The rest was for this apply only.
        private.set(
            {name: value for name, value in private.get().items() if name in _LASTING} | {"read_at": time.time()}
        )
        response.private = _private_to_send()
        return response


def _rewrite(value: Any, change: Callable[..., dict[str, Any]], *args: object) -> None:
    if attributes := read_dynamic_value(value):
        value.CopyFrom(to_dynamic_value(change(attributes, *args)))


class _WithLargePools(_Servicer):
    """No other code sees that a pool's `hostnames` may be stored as null.

    `legacy_type_system` is Terraform's leave to store another value than the configuration gives.
    """

    def PlanResourceChange(self, request: Any, context: Any) -> Any:
        if request.type_name != large_pools.TYPE_NAME:
            return super().PlanResourceChange(request, context)
        before = read_dynamic_value(request.prior_state)
        _rewrite(request.prior_state, large_pools.expand)
        _rewrite(request.proposed_new_state, large_pools.expand)
        response = super().PlanResourceChange(request, context)
        _rewrite(response.planned_state, large_pools.compact_plan, before)
        response.legacy_type_system = True
        return response

    def ReadResource(self, request: Any, context: Any) -> Any:
        if request.type_name != large_pools.TYPE_NAME:
            return super().ReadResource(request, context)
        before = read_dynamic_value(request.current_state)
        _rewrite(request.current_state, large_pools.expand)
        response = super().ReadResource(request, context)
        _rewrite(response.new_state, large_pools.compact, before)
        return response

    def ApplyResourceChange(self, request: Any, context: Any) -> Any:
        if request.type_name != large_pools.TYPE_NAME:
            return super().ApplyResourceChange(request, context)
        before = read_dynamic_value(request.prior_state)
        _rewrite(request.prior_state, large_pools.expand)
        _rewrite(request.planned_state, large_pools.expand_plan)
        response = super().ApplyResourceChange(request, context)
        _rewrite(response.new_state, large_pools.compact, before)
        response.legacy_type_system = True
        return response


def serve(provider: Provider) -> None:
    # 5: an unknown inside an interpolation comes as another extension type, with what is known of it.
    tf.utils._msgpack_ext_hook = lambda code, data: Unknown
    # 12: gRPC's own limit is 4 MiB, and a plan's request holds a pool's state twice.
    grpc.server = functools.partial(grpc.server, options=[("grpc.max_receive_message_length", _LARGEST_MESSAGE)])
    tf.runner._ShutdownInterceptor = _StopOnlyAtShutdown  # type: ignore[misc]
    tf.runner._get_cert_cache_path = _cert_cache_path
    tf.provider.ProviderServicer = _WithLargePools  # type: ignore[misc]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # 1: a terminal sends Ctrl-C to the provider too.
    tf.runner.run_provider(provider)
