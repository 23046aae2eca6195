"""A request in JSON, and the JSON object that answers it."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from gridproof.adapters.transport import Transport, excerpt
from gridproof.core.errors import BadAnswer, ErrorAnswer, InputError
from gridproof.core.finding import Json
from gridproof.inputs.documents import parse_json
from gridproof.inputs.text import decode


def json_object(reply: bytes) -> dict[str, Any]:
    try:
        answer = parse_json(decode(reply, "the answer", advice="send UTF-8"), "the answer")
    except InputError as error:
        raise BadAnswer(f"{error.problems[0]}{excerpt(reply)}") from error
    if not isinstance(answer, dict):
        raise BadAnswer(f"the answer is not a JSON object{excerpt(reply)}")
    return answer


async def answer_to(
    transport: Transport, request: Mapping[str, Json], is_refusal: Callable[[dict[str, Any]], object]
) -> dict[str, Any]:
    try:
        return json_object(
            await transport.exchange(json.dumps(request, ensure_ascii=False).encode(), "application/json")
        )
    except ErrorAnswer as error:
        # A refusal may come with an error status, but a crash is not a refusal: the body must say so.
        try:
            answer = json_object(error.body)
        except BadAnswer:
            raise error from None
        if is_refusal(answer):
            return answer
        raise
