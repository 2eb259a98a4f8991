from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, Any

from sandgate import Error, Plugin, cache, http, tool

Currency = Annotated[str, {"pattern": "^[A-Za-z]{3}$"}]
CACHE_SECONDS = 3600


@dataclass
class Conversion:
    amount: Decimal
    currency: str
    rates_of: str


def euro_rates(day: str) -> Any:
    reply = http.get(f"https://api.frankfurter.dev/v1/{day}", timeout=8)
    if reply.status == 404:
        raise Error(f"there are no rates for {day}")
    return reply.raise_for_status().json()


@tool(read_only=True)
def convert_currency(
    amount: Decimal, source: Currency, target: Currency, day: date | None = None
) -> Conversion:
    """Converts an amount of money at the European Central Bank's reference rate.

    Args:
        source: The currency that the amount is in, such as USD.
        target: The currency to convert it to.
        day: Whose rate to use. The default is the latest.
    """
    key = day.isoformat() if day else "latest"
    table = cache.get_or_make(key, CACHE_SECONDS, lambda: euro_rates(key))
    rates = {code: Decimal(str(rate)) for code, rate in ({"EUR": 1} | table["rates"]).items()}
    source, target = source.upper(), target.upper()
    for code in (source, target):
        if code not in rates:
            raise Error(f"there is no rate for {code}; there are rates for {', '.join(rates)}")
    converted = amount * rates[target] / rates[source]
    return Conversion(converted.quantize(Decimal("0.01"), ROUND_HALF_UP), target, table["date"])


plugin = Plugin(tools=[convert_currency])
