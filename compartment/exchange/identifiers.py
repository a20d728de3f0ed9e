"""Names that another language accepts."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable


def identifiers(names: Iterable[str], reserved: Collection[str] = ()) -> dict[str, str]:
    """ASCII letters, digits and _ only, and all different: S[young] is S_young, and β is beta."""
    found: dict[str, str] = {}
    taken = set(reserved)
    # Those that need no change choose first.
    for text in sorted(dict.fromkeys(names), key=lambda text: _plain(text) != text):
        plain = _plain(text)
        while plain in taken:
            plain += "_"
        found[text] = plain
        taken.add(plain)
    return found


def _plain(text: str) -> str:
    letters = []
    for letter in unicodedata.normalize("NFKD", text):
        title = unicodedata.name(letter, "")
        word = title.split()[-1].replace("LAMDA", "LAMBDA") if title.startswith("GREEK") else letter
        letters.append(word if word == letter else word.capitalize() if letter.isupper() else word.lower())
    plain = re.sub(r"\W+", "_", "".join(letters).encode("ascii", "ignore").decode().strip(" ]")).lstrip("_")
    return plain if plain[:1].isalpha() else f"x{plain}"
