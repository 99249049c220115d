"""Each scope against each route."""

import re

import pytest

from fairamp_backend.access.roles import Scope
from fairamp_backend.api.app import create_app
from tests.support.backend import Api, with_token

PUBLIC = {
    ("POST", "/api/v1/session"),
    ("GET", "/api/v1/session/provider"),
    ("POST", "/api/v1/session/provider/begin"),
    ("POST", "/api/v1/session/provider/finish"),
    ("GET", "/api/v1/message-reports/{message}"),
    ("GET", "/healthz"),
    ("GET", "/readyz"),
    ("GET", "/openapi.json"),
    ("GET", "/"),
    ("GET", "/console/{name:path}"),
}
ANY = set(Scope)
# Written from the manual, not from the routes. The first pattern that fits "METHOD path" gives the scopes.
SCOPES = [
    (r"\w+ /session", ANY),
    (r"\w+ /(users|tokens|audit)", {"admin"}),
    (r"GET /imports/progress$", {"read", "registry"}),
    (r"\w+ /accounts/.*/contact$", {"registry"}),
    (r"GET ", {"read"}),
    (r"POST /(event-previews|rewards/estimates)$", {"read"}),
    (r"POST /shadow/(entry|exit)$", {"admin"}),
    (r"POST /limit-previews$", {"read", "registry"}),
    (r"\w+ .*/(disconnection-budget|enrolment)$", {"admin"}),
    (r"\w+ /(events|release|alarms|approvals)", {"control"}),
    (r"POST .*/(close-orders|calls)$", {"control"}),
    (r"\w+ /(nodes|customers|imports|accounts)", {"registry"}),
    (r"\w+ /(portal-links|life-support-requests)", {"registry"}),
    (r"\w+ /rewards", {"rewards"}),
    (r"\w+ /(markets|market-jobs)", {"markets"}),
]


def scopes_of(method, path):
    for pattern, scopes in SCOPES:
        if re.match(pattern, f"{method} {path.removeprefix('/api/v1')}"):
            return scopes
    pytest.fail(f"say in SCOPES who may {method} {path}")


def every_route(api):
    """From the router itself, so that a route left out of the OpenAPI description is found too."""
    pending, found = [("", route) for route in create_app(api.backend).routes], set()
    while pending:
        prefix, route = pending.pop()
        if hasattr(route, "original_router"):
            pending += [
                (prefix + route.include_context.prefix, inner) for inner in route.original_router.routes
            ]
        else:
            found |= {(method, prefix + route.path) for method in getattr(route, "methods", None) or ["GET"]}
    described = {
        (m.upper(), path)
        for path, item in api.get(f"{api.url}/openapi.json").json()["paths"].items()
        for m in item
    }
    assert described <= {(method, path.replace(":id}", "}")) for method, path in found}
    return sorted((method, path) for method, path in found if method != "HEAD")


def status_of(client, method, path):
    """Without waiting for the body, which may be a stream."""
    with client.stream(method, client.url + re.sub(r"\{.*?\}", "1", path)) as response:
        return response.status_code


def test_no_route_is_open_unless_it_is_listed_as_public(shared_api):
    routes = every_route(shared_api)
    with Api(shared_api.url) as nobody, Api(shared_api.url, "fairamp_guess") as stranger:
        for client in (nobody, stranger):
            assert {route for route in routes if status_of(client, *route) != 401} == PUBLIC


def test_each_scope_opens_its_own_routes_and_no_others(shared_api):
    routes = [route for route in every_route(shared_api) if route not in PUBLIC]
    let_in = {route: set() for route in routes}
    for scope in Scope:
        with with_token(shared_api, scope) as client:
            for route in routes:
                if status_of(client, *route) not in (401, 403):
                    let_in[route].add(scope)
    assert let_in == {route: scopes_of(*route) for route in routes}
