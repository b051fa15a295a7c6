"""The keys of a model file and the type of each. Values are judged later, against the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from bayes_eep.data.options import ReadOptions
from bayes_eep.errors import InputError, unknown

OTHER_COLUMNS = "*"
EXAMPLES = ("london", "marylebone", "catchment")
WORLD_KINDS = ("observational", "interventional", "empirical")
OBJECTIVES = ("PN", "PS", "PNS")
PENALTIES = ("L1", "L2", "entropy")
SCALES = ("exponential", "uniform", "data")
IMPACTS = ("mean", "any", "all")
STARTS = ("auto", "observed", "model")
PARTS = ("margins", "vines")


@dataclass(frozen=True)
class Form:
    """What a value may look like, and the words for that."""

    words: str
    accepts: Callable[[Any], bool]
    choices: tuple[str, ...] = ()

    def __or__(self, other: "Form") -> "Form":
        return Form(f"{self.words}, or {other.words}", lambda x: self.accepts(x) or other.accepts(x))


def _choice(*choices: str) -> Form:
    return Form(f"one of {', '.join(map(repr, choices))}", lambda x: x in choices, choices)


def _list(item: Form, words: str, least: int = 0) -> Form:
    return Form(words, lambda x: isinstance(x, list) and len(x) >= least and all(map(item.accepts, x)))


def _table(item: Form, words: str) -> Form:
    return Form(words, lambda x: isinstance(x, dict) and all(map(item.accepts, x.values())))


def _record(words: str, needed: str, *optional: str) -> Form:
    return Form(words, lambda x: _NUMBER_TABLE.accepts(x) and {needed} <= set(x) <= {needed, *optional})


def _count(least: int) -> Form:
    return Form(f"a whole number of at least {least}", lambda x: type(x) is int and x >= least)


_TEXT = Form("text in quotes", lambda x: isinstance(x, str))
_NUMBER = Form("a number", lambda x: type(x) in (int, float))
_SWITCH = Form("true or false", lambda x: isinstance(x, bool))
_TABLE = Form("a table", lambda x: isinstance(x, dict))
_AUTO = Form('"auto"', lambda x: x == "auto")
_PROBABILITY = Form("a probability between 0 and 1", lambda x: _NUMBER.accepts(x) and 0 < x < 1)
_STRENGTH = Form("a number of at least 0", lambda x: _NUMBER.accepts(x) and 0 <= x < float("inf"))
_NAMES = _TEXT | _list(_TEXT, "a list of names")
_SOME_NAMES = _TEXT | _list(_TEXT, "a list of one name or more", 1)
_NUMBERS = _NUMBER | _list(_NUMBER, "a list of numbers", 1)
_NUMBER_TABLE = _table(_NUMBER, "a table of numbers by name")
_LAGS = _count(1) | _list(_count(1), "a list of them")
_CODE = _NUMBER | _TEXT
_CODES = _CODE | _list(_CODE, "a list of them")
_PRIOR = Form(
    'a distribution such as { name = "Normal", mu = 0, sigma = 0.3 }',
    lambda x: isinstance(x, dict) and isinstance(x.get("name"), str),
)
_SCALE = _choice(*SCALES) | _record("a GPD such as { shape = 0.2, scale = 1 }", "shape", "scale")

_BY_KIND = {
    "text": _TEXT,
    "integer": _count(0),
    "names": _NAMES,
    "repeat": _CODES | _table(_CODES, "a table of them by column"),
    "switch": _SWITCH,
}
READING = {item.name: _BY_KIND[item.metadata["kind"]] for item in fields(ReadOptions)} | {
    "sheet": _TEXT | _count(1)
}
SECTIONS = {
    "data": {"path": _SOME_NAMES, "example": _choice(*EXAMPLES), "fit": _TEXT, **READING},
    "prepare": {"fill": _NUMBER, "jitter": _STRENGTH, "unit_variance": _SWITCH},
    "priors": {
        "psi0": _PROBABILITY | _PRIOR,
        **dict.fromkeys(("slab", "shape", "scale", "exceedance"), _PRIOR),
        "expected_edges": _NUMBER,
    },
    "model": {
        "order": _count(1) | _AUTO,
        "max_order": _count(1),
        "quantile": _NUMBER | _AUTO | _table(_NUMBER | _AUTO, "a table of them by column"),
        "threshold": _NUMBER | _NUMBER_TABLE,
        "families": _SOME_NAMES,
        "lower": _NAMES,
        "cycles": _NAMES,
        "joint": _SWITCH,
        "block_length": _count(1),
    },
    "sampling": {"draws": _count(10), "tune": _count(0), "chains": _count(1), "doublings": _count(0)},
    "worlds": {
        "cause": _SOME_NAMES,
        "horizon": _count(1),
        "kind": _choice(*WORLD_KINDS),
        "quantile": _NUMBER | _NUMBER_TABLE,
        "threshold": _NUMBER | _NUMBER_TABLE,
        "starts": _choice(*STARTS),
        "apart": _choice(*PARTS) | _list(_choice(*PARTS), "a list of them"),
        "adjusted": _SWITCH,
        "draws": _count(2),
        "paths": _count(1),
    },
}
TOP = {
    "title": _TEXT,
    "seed": _count(0),
    "prob": _PROBABILITY,
    **dict.fromkeys(SECTIONS, _TABLE),
    "questions": _list(_TABLE, "a list of tables, each headed [[questions]]"),
}

CELLS = {"variables": _SOME_NAMES, "lags": _LAGS, "exclude": _NAMES}
IMPACT = {
    **CELLS,
    "impact": _choice(*IMPACTS) | _record("{ at_least = 2 }", "at_least"),
    "weights": _NUMBER_TABLE | _list(_list(_NUMBER, ""), "a list of numbers for each lag"),
    "scale": _SCALE,
}
_SEARCH = {
    **CELLS,
    "exclude_lags": _LAGS,
    "objective": _choice(*OBJECTIVES),
    "level": _NUMBER,
    "level_quantile": _PROBABILITY,
    "scale": _SCALE,
    "penalty": _choice(*PENALTIES),
}
_PAST = _table(_NUMBERS, "a table of each column's last values")
QUESTIONS = {
    "causation": {**IMPACT, "level": _NUMBERS, "level_quantile": _NUMBERS},
    "curve": {**IMPACT, "points": _count(2)},
    "optimize": {**_SEARCH, "strength": _STRENGTH},
    "penalty_path": {**_SEARCH, "strengths": _list(_STRENGTH, "a list of numbers of at least 0", 1)},
    "chi": {
        "targets": _TEXT | _list(_SOME_NAMES, "a list of names or of sets of names", 1),
        "level": _NUMBER,
    },
    "average_effect": {"scale": _SCALE},
    "twins": {**IMPACT, "level": _NUMBER},
    "fan": {"variable": _TEXT, "scale": _SCALE},
    "map": {"causes": _SOME_NAMES, "quantile": _PROBABILITY, "level": _NUMBER},
    "forecast": {**IMPACT, "level": _NUMBERS, "past": _PAST},
    "return_levels": {"periods": _CODE | _list(_CODE, "a list of them", 1)},
}
_ANY_QUESTION = {"ask": _choice(*QUESTIONS), "name": _TEXT, "worlds": _TABLE}
_NEEDED = {"fan": "variable", "return_levels": "periods"}


def _check_table(table: Mapping[str, Any], forms: Mapping[str, Form], where: str) -> None:
    for key, value in table.items():
        if key not in forms:
            error = unknown(f"key{where}:", key, forms)
            homes = [name for name, keys in SECTIONS.items() if key in keys]
            raise InputError(f"{error}{f' {key} can be set in [{homes[0]}].' if homes else ''}")
        if forms[key].accepts(value):
            continue
        if forms[key].choices and isinstance(value, str):
            raise unknown(f"{key}{where}:", value, forms[key].choices)
        raise InputError(f"{key}{where} must be {forms[key].words}; got {value!r}.")


def check_document(document: Mapping[str, Any]) -> None:
    """Refuse unknown keys and values of the wrong type."""
    _check_table(document, TOP, "")
    for name, forms in SECTIONS.items():
        _check_table(document.get(name, {}), forms, f" in [{name}]")
    for number, question in enumerate(document.get("questions", []), 1):
        ask = question.get("ask", "causation")
        _check_table({"ask": ask}, _ANY_QUESTION, f" in question {number}")
        where = f" in question {number} ({ask})"
        _check_table(question, _ANY_QUESTION | QUESTIONS[ask], where)
        _check_table(question.get("worlds", {}), SECTIONS["worlds"], f" in the worlds of question {number}")
        if ask in _NEEDED and _NEEDED[ask] not in question:
            raise InputError(f"{_NEEDED[ask]} is missing{where}.")
