"""Pydantic's models, with its native code linked into the interpreter."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, Field, HttpUrl, field_validator
from sandgate import Plugin


class Guest(BaseModel, extra="forbid"):
    name: str = Field(description="In full.", min_length=1)
    site: HttpUrl | None = None


class Booking(BaseModel, strict=True):
    guests: list[Guest]
    first_day: date = Field(alias="firstDay")

    @field_validator("first_day")
    @classmethod
    def not_on_sunday(cls, day: date) -> date:
        if day.isoweekday() == 7:
            raise ValueError("we are closed on Sundays")
        return day


def book(
    booking: Booking,
    payer: Guest | None = None,
    nights: Annotated[int, Field(ge=1)] = 1,
    floor: int = Field(2, description="Which floor."),
):
    """Books a room."""
    return {"booking": booking, "payer": payer and payer.name, "nights": nights, "floor": floor}


plugin = Plugin(tools=[book])
