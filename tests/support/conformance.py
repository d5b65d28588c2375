"""Checks all that the PCF sends against the OpenAPI's own paths and callbacks.

The REST client and the mock peer call this for every message. It does nothing without
PCF_OPENAPI_DIR. An API is checked against Release 18, and Release 15 if that has it too.
"""

import json
import re
from functools import cache
from urllib.parse import urlsplit

from tests.support.openapi import releases

# The exceptions.
#
# 1. These members of an answer repeat a request. They may break a release's schema if a request
#    about the same resource did so and was tolerated.
_ECHOES = {"ascReqData", "context", "events", "request", "mbsPolicyCtxtData"}
# 2. TS 29.537 removes an entry of these maps with null, but its OpenAPI does not allow null there.
_NULLABLE_ENTRIES = {"mbsPccRules"}

_PROBLEM = {"$ref": "TS29571_CommonData.yaml#/components/schemas/ProblemDetails"}
_METHODS = ("get", "put", "post", "patch", "delete")

_tolerated = set()
_api_of_callback = {}


def note_request(path, content):
    """Learns which API each callback URI of a test's request belongs to."""
    if releases() and content and (root := _root_of(releases()[0], path)):
        for uri in re.findall(rb'"(https?://[^"]{1,300})"', content):
            _api_of_callback[uri.decode(errors="replace").rstrip("/")] = root


def answer_faults(method, path, request_content, answer):
    """What is wrong with the PCF's answer to a request."""
    if method == "HEAD":
        return []
    return [
        f"{release.name}: the {answer.status} to {method} {path[:200]} {fault}"
        for release in releases()
        for fault in _answer_faults(release, method, urlsplit(path).path, request_content, answer)
    ]


def request_faults(request):
    """What is wrong with a callback of the PCF's, or with its request to a neighbour's API."""
    faults = []
    for release in releases():
        if operations := _operations_for(release, request):
            # Several callbacks can share a suffix; the body must suit one of them.
            found = (_request_faults(release, *operation, request) for operation in operations)
            faults += [f"{release.name}: {fault}" for fault in min(found, key=len)]
        elif release is releases()[0]:
            faults.append("is no operation or callback of the OpenAPI")
    return [f"{request.method} {request.path}: {fault}" for fault in faults]


def _answer_faults(release, method, path, request_content, answer):
    file, operation = _operation(release, method, path) or (None, None)
    if operation is None:
        if answer.status >= 400:
            return _problem_faults(release, answer)
        # An alias, such as DELETE on an app session, has no schema, so it may have no body.
        undefined = answer.content and release is releases()[0]
        return ["has a body, but is no operation of the OpenAPI"] if undefined else []

    resource = release.name, _resource(urlsplit(answer.headers.get("location", path)).path)
    if answer.status < 300 and _breaks_schema(release, file, operation, request_content):
        _tolerated.add(resource)

    responses = {str(status): each for status, each in operation["responses"].items()}
    if str(answer.status) not in responses and answer.status < 300:
        return ["has a status that the operation does not list"]
    file, response = release.resolve(file, responses.get(str(answer.status), {}))
    faults = [
        f"lacks the header {name}"
        for name, header in response.get("headers", {}).items()
        if header.get("required") and name.lower() not in answer.headers
    ]
    # A redirection's body is optional.
    if "content" in response and (answer.content or answer.status // 100 != 3):
        echoes = _ECHOES if resource in _tolerated else ()
        return faults + _body_faults(release, file, response["content"], answer, echoes)
    if answer.status >= 400:
        return faults + _problem_faults(release, answer)
    return faults + (["has a body where none is defined"] if answer.content else [])


def _problem_faults(release, answer):
    return _body_faults(release, "", {"application/problem+json": {"schema": _PROBLEM}}, answer)


def _request_faults(release, file, operation, request):
    file, body = release.resolve(file, operation.get("requestBody", {}))
    if not request.content:
        return ["lacks its body"] if body.get("required") else []
    return _body_faults(release, file, body.get("content", {}), request)


def _body_faults(release, file, content, message, echoes=()):
    media_type = message.headers.get("content-type", "").partition(";")[0].strip()
    if media_type not in content:
        return [f"has content type {media_type!r}, not one of {list(content)}"]
    if not media_type.endswith("json"):
        return []
    try:
        body = json.loads(message.content)
    except ValueError:
        return [f"is not JSON: {message.content[:200]!r}"]
    return [
        f"breaks the schema at /{'/'.join(map(str, error.instance_path))}: {error.message[:600]}"
        for error in release.errors(file, content[media_type]["schema"], body)
        if not _excused(error, echoes)
    ]


def _excused(error, echoes):
    place = error.instance_path
    if error.instance is None and len(place) >= 2 and place[-2] in _NULLABLE_ENTRIES:
        return True
    return bool(place) and place[0] in echoes


def _breaks_schema(release, file, operation, request_content):
    file, body = release.resolve(file, operation.get("requestBody", {}))
    if not request_content or not body:
        return False
    try:
        request = json.loads(request_content)
        return any(
            release.errors(file, each["schema"], request) for each in body["content"].values()
        )
    except ValueError:
        return True


def _resource(path):
    """The end of ".../API/VERSION/COLLECTION/ID", whatever comes before and after."""
    match = re.search(r"/v\d+/[^/]+/[^/]+", path)
    return match and match[0]


def _root_of(release, path):
    return next((root for root in release.roots if root + "/" in path), None)


def _operation(release, method, path):
    """The (file, operation) at a path that holds an API's root."""
    root = _root_of(release, path)
    for pattern, file, item in _paths(release, root) if root else ():
        if pattern.fullmatch(path.partition(root)[2]) and method.lower() in item:
            return file, item[method.lower()]
    return None


@cache
def _paths(release, root):
    """Those with the fewest parameters first: /a/fixed before /a/{id}."""
    paths = [
        (template, file, item)
        for file in release.roots[root]
        for template, item in release.document(file)["paths"].items()
    ]
    paths.sort(key=lambda each: each[0].count("{"))
    return [(re.compile(re.sub(r"\{\w+\}", "[^/]+", path)), *rest) for path, *rest in paths]


def _operations_for(release, request):
    if operation := _operation(release, request.method, request.path):
        return [operation]
    if request.path.endswith("/oauth2/token") and release is releases()[0]:
        file = "TS29510_Nnrf_AccessToken.yaml"
        return [(file, release.document(file)["paths"]["/oauth2/token"]["post"])]
    root = _callback_root(request)
    if root not in release.roots:
        return []
    return [
        (file, item[request.method.lower()])
        for suffix, file, item in _callbacks(release, root)
        if request.path.endswith(suffix) and request.method.lower() in item
    ]


def _callback_root(request):
    """A callback's API: that of the resource it names, or else of the request that gave its URI."""
    for uri in re.findall(rb'"\w*(?:[Rr]es|resource|Subs)Uri": ?"([^"]+)"', request.content):
        if root := _root_of(releases()[0], uri.decode()):
            return root
    uri = request.url
    while uri and uri not in _api_of_callback:
        uri = uri.rpartition("/")[0]
    return _api_of_callback.get(uri)


@cache
def _callbacks(release, root):
    return [
        (expression.rpartition("}")[2], file, callback_item)
        for _, file, item in _paths(release, root)
        for method in _METHODS
        for callback in item.get(method, {}).get("callbacks", {}).values()
        for expression, callback_item in callback.items()
    ]
