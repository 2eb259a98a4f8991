from typing import Annotated

from sandgate import Plugin, tool


@tool(read_only=True)
def count_letter(text: str, letter: Annotated[str, {"minLength": 1, "maxLength": 1}]) -> object:
    """Counts how often a letter occurs in a text.

    Args:
        text: The text to look through.
        letter: The letter to count, in either case.
    """
    return {"count": text.lower().count(letter.lower())}


plugin = Plugin(tools=[count_letter])
