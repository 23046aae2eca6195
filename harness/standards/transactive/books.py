"""A book of bids, and its clearing, as JSON."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from gridproof.core.finding import Json
from gridproof.inputs.documents import check_format, validated
from gridproof.standards.transactive.auction import Bid, Book, Clearing

Figure = Annotated[float, Field(strict=True, gt=-1e15, lt=1e15)]


def _pair(given: Any) -> Any:
    return (
        (given["price"], given["quantity"])
        if isinstance(given, dict) and {"price", "quantity"} <= given.keys()
        else given
    )


_Bids = list[Annotated[tuple[Figure, Annotated[Figure, Field(ge=0)]], BeforeValidator(_pair)]]


class _Book(BaseModel):
    price_cap: Annotated[Figure, Field(gt=0)]
    buy: _Bids
    sell: _Bids


def book_from(document: object, place: str) -> Book:
    check_format(document, place)
    given = validated(_Book, document, place)
    return Book(given.price_cap, [Bid(*each) for each in given.buy], [Bid(*each) for each in given.sell])


def book_json(book: Book) -> dict[str, Json]:
    return {
        "price_cap": book.price_cap,
        "buy": [list(each) for each in book.buy],
        "sell": [list(each) for each in book.sell],
    }


def clearing_json(clearing: Clearing) -> dict[str, Json]:
    def tidy(value: float) -> float:
        return float(f"{value:.14g}")

    awards = {"buy": list(map(tidy, clearing.buy)), "sell": list(map(tidy, clearing.sell))}
    return {
        "format": 1,
        "price": tidy(clearing.price),
        "quantity": tidy(clearing.quantity),
        "type": str(clearing.type),
        "awards": awards,
    }
