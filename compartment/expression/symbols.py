"""How a name looks as mathematics: ``beta_H`` is β with the subscript H."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "  # noqa: SIM905
        "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega varphi varepsilon "
        "vartheta".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩφεϑ",
        strict=True,
    )
)
_COMMAND_OF = {letter: word for word, letter in reversed(GREEK.items())}
_STYLES = "hat bar tilde dot ddot vec overline widehat widetilde mathrm mathcal mathbf mathit mathsf mathbb"
_SIGNS = "prime ast star dagger infty ell circ varrho varpi varsigma varkappa max min"
_LATEX_PART = re.compile(r"\\[A-Za-z]+|\S")


class Symbol(NamedTuple):
    base: str
    subscript: str
    superscript: str = ""


def split_name(name: str) -> Symbol:
    """Base and subscript, with Greek words as letters. Trailing digits are a subscript too.

    A derived name may end in a superscript, as ``S^*`` does.
    """
    if "^" in name:
        plain, _, superscript = name.partition("^")
        return split_name(plain)._replace(superscript=superscript)
    if name.endswith("]"):
        family, _, labels = name[:-1].partition("[")
        base, subscript, _ = split_name(family)
        return Symbol(base, ",".join(filter(None, [subscript, *labels.split(", ")])))
    head, *rest = [part for part in unicodedata.normalize("NFKC", name).split("_") if part] or [name]
    if digits := re.fullmatch(r"(\D+)(\d+)", head):
        head, rest = digits[1], [digits[2], *rest]
    if len(head) > 1 and head not in GREEK and (len(rest) > 1 or any(len(part) > 3 for part in rest)):
        return Symbol(name, "")  # a phrase, such as birth_rate
    return Symbol(GREEK.get(head, head), ",".join(GREEK.get(part, part) for part in rest))


def name_as_latex(name: str) -> str:
    base, subscript, superscript = split_name(name)
    text = _letters(base) if len(base) == 1 else rf"\mathrm{{{_letters(base)}}}"
    return text + f"_{{{_letters(subscript)}}}" * bool(subscript) + f"^{{{superscript}}}" * bool(superscript)


def _letters(text: str) -> str:
    return "".join(rf"\{_COMMAND_OF[c]} " if c in _COMMAND_OF else r"\_" if c == "_" else c for c in text).strip()


def is_safe_latex(latex: str) -> bool:
    """Whether a user's ``latex`` is one symbol: letters, accents, subscripts and superscripts."""
    parts = _LATEX_PART.findall(latex)[::-1]

    def atom() -> bool:
        part = parts.pop() if parts else "}"
        if part == "{":
            return sequence() and bool(parts) and parts.pop() == "}"
        if part.startswith("\\"):
            if part[1:] in _STYLES.split():
                return parts[-1:] == ["{"] and atom()
            return part[1:] in GREEK or part[1:] in _SIGNS.split()
        return part.isascii() and (part.isalnum() or part in "*+-,.()")

    def sequence() -> bool:
        if not atom():
            return False
        scripts: set[str] = set()
        while parts and parts[-1] != "}":
            if parts[-1] in "_^'":
                script = parts.pop()
                if script in scripts - {"'"} or (script == "'" and "^" in scripts):
                    return False
                scripts.add(script)
                if script == "'":
                    continue
            else:
                scripts.clear()
            if not atom():
                return False
        return True

    return len(latex) <= 80 and sequence() and not parts
