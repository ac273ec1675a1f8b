"""The application factory."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from litestar import Litestar
from litestar.di import Provide
from litestar.exceptions import NotFoundException
from litestar.types import ControllerRouterHandler

from shardlyn import limits
from shardlyn_server.audit import routes as audit
from shardlyn_server.auth import routes as auth
from shardlyn_server.auth.gate import PasswordChecker
from shardlyn_server.bootstrap import routes as bootstrap
from shardlyn_server.console import router as console
from shardlyn_server.console.rendering import respond_to_unknown_path, template_config
from shardlyn_server.credentials import routes as credentials
from shardlyn_server.db import make_database
from shardlyn_server.db.migrate import known_migrations
from shardlyn_server.federation import routes as federation
from shardlyn_server.federation.dispenser import Dispenser
from shardlyn_server.heartbeats import routes as heartbeats
from shardlyn_server.heartbeats.service import Heartbeats
from shardlyn_server.instance_sets import routes as instance_sets
from shardlyn_server.instances import routes as instances
from shardlyn_server.jobs import housekeeping
from shardlyn_server.keyless.exchange import Exchange
from shardlyn_server.keyless.verifier import Verifier
from shardlyn_server.keys import Keys
from shardlyn_server.management import routes as management
from shardlyn_server.node_tokens import routes as node_tokens
from shardlyn_server.nodes import routes as nodes
from shardlyn_server.organizations import routes as organizations
from shardlyn_server.plane import Plane
from shardlyn_server.registration import routes as registration
from shardlyn_server.registration.service import Registrar
from shardlyn_server.settings import Settings
from shardlyn_server.sso import routes as sso
from shardlyn_server.sso.service import SingleSignOn
from shardlyn_server.system import routes as system
from shardlyn_server.tokens import routes as tokens
from shardlyn_server.undo import routes as undo
from shardlyn_server.users import routes as users
from shardlyn_server.web.call import Call, provide_filters
from shardlyn_server.web.guard import declared_routes, enforce
from shardlyn_server.web.problems import respond_with_problem
from shardlyn_server.webhooks import routes as webhooks
from shardlyn_server.webhooks.sender import Sender

_FEATURES = (
    registration,
    heartbeats,
    nodes,
    tokens,
    node_tokens,
    instances,
    instance_sets,
    federation,
    credentials,
    webhooks,
    audit,
    management,
    undo,
    auth,
    sso,
    users,
    organizations,
    bootstrap,
    system,
    console,
)


def create_app(settings: Settings, keys: Keys, extra_handlers: Sequence[ControllerRouterHandler] = ()) -> Litestar:
    """The database must have been through `startup.prepare`."""

    @asynccontextmanager
    async def lifespan(app: Litestar) -> AsyncIterator[None]:
        async with make_database(settings) as db:
            db.refuse_schemas_after(known_migrations(db.dialect)[-1].version)
            plane = Plane(settings, db, keys)
            verifier = Verifier(plane)
            sender = Sender(plane)
            registrar = Registrar(plane, verifier)
            beats = Heartbeats(plane)
            exchange = Exchange(plane, verifier)
            dispenser = Dispenser(plane)
            single_sign_on = SingleSignOn(plane, verifier.issuers)
            app.state.update(
                plane=plane,
                registrar=registrar,
                heartbeats=beats,
                verifier=verifier,
                exchange=exchange,
                dispenser=dispenser,
                sso=single_sign_on,
                passwords=PasswordChecker(plane),
                proxies=settings.proxy_networks(),
            )
            async with housekeeping(plane, verifier.issuers, sender):
                yield
            verifier.issuers.stop()
            sender.stop()
            for queue in (registrar.queue, beats.queue, exchange.queue, dispenser.queue, single_sign_on.queue):
                await queue.finish()

    app = Litestar(
        route_handlers=[*(handler for feature in _FEATURES for handler in feature.HANDLERS), *extra_handlers],
        request_class=Call,
        before_request=enforce,  # type: ignore[arg-type]  # It is given the request_class.
        dependencies={"filters": Provide(provide_filters)},
        exception_handlers={Exception: respond_with_problem, NotFoundException: respond_to_unknown_path},  # type: ignore[dict-item]
        request_max_body_size=limits.MAX_BODY_BYTES,
        lifespan=[lifespan],
        template_config=template_config(),
        openapi_config=None,
        logging_config=None,
        debug=False,
    )
    list(declared_routes(app))  # Raises for a route without a permission.
    return app
