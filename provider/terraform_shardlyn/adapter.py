"""Mends ten defects of `tf` 1.2.0. It reaches into that version's internals, which is why the pin is exact."""

import json
import os
import signal
import time
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import tf.provider
import tf.runner
import tf.utils
from tf.gen import tfplugin_pb2 as pb
from tf.iface import Provider
from tf.types import Set, Unknown
from tf.utils import Diagnostics, read_dynamic_value, to_dynamic_value

private: ContextVar[dict[str, Any]] = ContextVar("private")
"""The data that Terraform keeps for the provider alone: in the state, and from a plan to its apply."""
configuration: ContextVar[dict[str, Any]] = ContextVar("configuration")
"""Of the resource that is being applied."""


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
            return continuation(handler_call_details)
        return super().intercept_service(continuation, handler_call_details)  # type: ignore[no-untyped-call]


class _Servicer(tf.provider.ProviderServicer):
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
        return response

    def PlanResourceChange(self, request: Any, context: Any) -> Any:
        config, prior = read_dynamic_value(request.config), read_dynamic_value(request.prior_state)
        proposed = read_dynamic_value(request.proposed_new_state)
        resource: Any = self.app.new_resource(self._get_res_cls(request.type_name))
        _receive_private(request.prior_private)
        if not (prior and proposed):
            response = super().PlanResourceChange(request, context)
            if proposed:
                diagnostics = Diagnostics()
                resource.plan_creation(diagnostics, config)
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
            tf.utils._to_attribute_path([name]) for name in resource.replaces(prior, proposed)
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
        private.set({"read_at": time.time()})
        response.private = _private_to_send()
        return response


def serve(provider: Provider) -> None:
    # 5: an unknown inside an interpolation comes as another extension type, with what is known of it.
    tf.utils._msgpack_ext_hook = lambda code, data: Unknown
    tf.runner._ShutdownInterceptor = _StopOnlyAtShutdown  # type: ignore[misc]
    tf.runner._get_cert_cache_path = _cert_cache_path
    tf.provider.ProviderServicer = _Servicer  # type: ignore[misc]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # 1: a terminal sends Ctrl-C to the provider too.
    tf.runner.run_provider(provider)
