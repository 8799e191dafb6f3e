"""The OpenAPI description of one server, with its own limits and fitted columns."""

from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from feedads.model.effects import OddsRatios
from feedads.service.limits import BODY_BYTES
from feedads.service.pages import Pages
from feedads.service.schema import Error, PageRequest, PageResponse
from feedads.solve.pages.cursor import MAX_LENGTH

ALLOCATE, HEALTH, METRICS, OPENAPI = ROUTES = (
    "/v1/allocate",
    "/healthz",
    "/metrics",
    "/openapi.json",
)

Json = dict[str, Any]

_EXAMPLE = {"items": 10, "candidates": [{"ad": "a", "reward": 1.2, "slot": 3, "q_ad": 0.1}]}
_LEVELS_SHOWN = 10
_REFUSALS = {
    "400": "The body is not JSON, or the URL has a query.",
    "408": "The body took too long to arrive.",
    "413": f"The body has over {BODY_BYTES:,} bytes.",
    "415": "The body is not sent as plain application/json.",
    "422": "A field is unknown, missing, wrong, past a limit, or at odds with another.",
    "500": "The service has a fault, which it has logged.",
}


def describe(pages: Pages, needs_token: bool) -> Json:
    limits = pages.limits
    guarded = {"401": _json("The token is missing or wrong.", "Error")} if needs_token else {}
    allocate = {
        "operationId": "allocate",
        "summary": "Choose the ads for one page of a feed.",
        "description": (
            "The same request always gets the same answer. The longest page may have "
            f"{limits.most_pairs(limits.items):,} (ad, slot) pairs, and a shorter one at least as "
            "many. A candidate with a slot makes one pair, and one with none makes `items`"
            f"{f' plus {limits.ahead:,}' if limits.ahead else ''}."
        ),
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": _ref("PageRequest"), "example": _EXAMPLE}},
        },
        "responses": {"200": _json("The page's ads.", "PageResponse")}
        | {status: _json(text, "Error") for status, text in _REFUSALS.items()}
        | guarded,
    }
    stopping = {"503": _json("The server is stopping, and still answers pages.", "Error")}
    health = _get("health", "Answers once the kernels are loaded.", "application/json", stopping)
    bearer = {"securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}}}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "feedads",
            "version": version("feedads"),
            "description": "Decides which ads go where in a feed, a page at a time.",
        },
        "paths": {
            ALLOCATE: {"post": allocate},
            HEALTH: {"get": health | {"security": []}},
            METRICS: {"get": _get("metrics", "Prometheus metrics.", "text/plain", guarded)},
            OPENAPI: {"get": _get("openapi", "This description.", "application/json", guarded)},
        },
        "security": [{"bearer": []}] if needs_token else [],
        "components": {"schemas": _schemas(pages)} | (bearer if needs_token else {}),
    }


def _schemas(pages: Pages) -> Json:
    """Narrow the general schemas to what this server accepts."""
    kinds: list[Any] = [PageRequest, PageResponse, Error]
    _, found = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in kinds],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Untitled,
    )
    schemas: Json = found["$defs"]
    request, candidate = (schemas[name]["properties"] for name in ("PageRequest", "Candidate"))
    for slot in (request["items"], _given(candidate["slot"]), _given(request["blocked"])["items"]):
        slot["maximum"] = pages.limits.items
    _given(request["candidates"])["maxItems"] = pages.limits.candidates
    _given(request["cursor"]).update(maxLength=MAX_LENGTH, pattern="^[A-Za-z0-9_-]*$")
    effects = pages.policy._attention._effects
    _name_columns(_given(request["reader"]), effects.by)
    _name_columns(_given(candidate["levels"]), effects.ad_by)
    if pages.policy.repeat:
        candidate["advertiser"] = {"type": "null", "description": "This server lets ads repeat."}
    if not effects.has_q_ad:
        candidate["q_ad"] |= candidate["q_ad"].pop("anyOf")[0]
        schemas["Candidate"]["required"].append("q_ad")
    return schemas


class _Untitled(GenerateJsonSchema):
    """Client generators would make a type of each field's title."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _given(nullable: Json) -> Json:
    schema: Json = nullable["anyOf"][0]
    return schema


def _name_columns(levels: Json, columns: OddsRatios) -> None:
    level = levels["additionalProperties"]
    levels["properties"] = {
        name: level | {"examples": list(ratios)[:_LEVELS_SHOWN]} for name, ratios in columns.items()
    }
    levels["additionalProperties"] = False


def _get(name: str, summary: str, media_type: str, refusals: Json) -> Json:
    schema = {"type": "string" if media_type == "text/plain" else "object"}
    found = {"description": summary, "content": {media_type: {"schema": schema}}}
    return {"operationId": name, "summary": summary, "responses": {"200": found} | refusals}


def _json(description: str, name: str) -> Json:
    return {"description": description, "content": {"application/json": {"schema": _ref(name)}}}


def _ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}
