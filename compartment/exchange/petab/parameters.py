"""A row of PEtab's parameter table, as an entry of a spec."""

from __future__ import annotations

import math

from compartment.exchange.petab.problem import Record, number_of, unsupported
from compartment.exchange.spec_text import quoted
from compartment.problems import Code, InputError
from compartment.tables.cells import number_in

_BASES = {"lin": None, "log": math.e, "log10": 10.0}


def is_estimated(record: Record) -> bool:
    cell = record["estimate"]
    if cell.text.lower() not in ("0", "1", "0.0", "1.0", "true", "false"):
        raise InputError.of(Code.TABLE, f"estimate is 0 or 1, and not '{cell.text}'.", "", cell.position)
    return cell.text.lower() in ("1", "1.0", "true")


def _bounds(record: Record) -> tuple[float, float]:
    where = record["parameterId"]
    if any("inf" in record[key].text.lower() for key in ("lowerBound", "upperBound") if key in record):
        raise InputError(unsupported(f"An infinite bound, as that of {where.text},", where.position))
    low, high = number_of(record, "lowerBound"), number_of(record, "upperBound")
    if not low < high:
        message = f"{where.text} is estimated, so it needs a lower bound and a higher upper one."
        raise InputError.of(Code.TABLE, message, "", where.position)
    return low, high


def nominal_value(record: Record) -> float:
    """The middle of its range, where an estimated parameter has none."""
    if not math.isnan(value := number_of(record, "nominalValue")):
        return value
    if not is_estimated(record):
        where = record["parameterId"]
        raise InputError.of(Code.TABLE, f"{where.text} is not estimated, and has no nominalValue.", "", where.position)
    low, high = _bounds(record)
    return math.sqrt(low * high) if low > 0 else (low + high) / 2


def entry(record: Record) -> str:
    fields = {"value": repr(nominal_value(record))}
    if is_estimated(record):
        low, high = _bounds(record)
        fields["range"] = f"[{low!r}, {high!r}]"
        fields |= {"distribution": quoted(law)} if (law := _distribution(record, low)) else {}
    if (title := record.get("parameterName")) and title.text != record["parameterId"].text:
        fields["description"] = quoted(title.text)
    return "{" + ", ".join(f"{key}: {text}" for key, text in fields.items()) + "}"


def _distribution(record: Record, low: float) -> str:
    """With no prior, PEtab's is uniform on the parameter's scale."""
    scale = record.get("parameterScale")
    if scale and scale.text not in _BASES:
        raise InputError(unsupported(f"The parameter scale {scale.text}", scale.position))
    base, kind = _BASES[scale.text] if scale else None, record.get("objectivePriorType")
    given = record.get("objectivePriorParameters")
    if not given and (not kind or kind.text in ("uniform", "parameterScaleUniform")):
        return "loguniform" * bool(base and low > 0 and not (kind and kind.text == "uniform"))
    if not given or len(parts := given.split(";")) != 2:
        where = given or record["parameterId"]
        raise InputError.of(Code.TABLE, "A prior needs two numbers, as in 0;1.", "", where.position)
    first, second = map(number_in, parts)
    match kind.text if kind else "parameterScaleUniform", base:
        case ("uniform", _) | ("parameterScaleUniform", None):
            return f"uniform({first!r}, {second!r})"
        case ("normal", _) | ("parameterScaleNormal", None):
            return f"normal({first!r}, {second!r})"
        case "logNormal", _:
            return f"lognormal({first!r}, {second!r})"
        case "parameterScaleUniform", float():
            return f"loguniform({base!r}^({first!r}), {base!r}^({second!r}))"
        case "parameterScaleNormal", float(own):
            return f"lognormal({first * math.log(own)!r}, {second * math.log(own)!r})"
    raise InputError(unsupported(f"The prior {kind and kind.text}", (kind or given).position))
