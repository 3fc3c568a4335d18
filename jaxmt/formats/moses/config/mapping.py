"""`[mapping]`: which tables translate a phrase together, on one route, and which are alternatives."""

import re

from jaxmt.errors import InputError
from jaxmt.formats.moses.config.feature_lines import FACTORS_REFUSAL, FeatureLine
from jaxmt.formats.moses.config.sections import Sections


def read_routes(sections: Sections, tables: list[FeatureLine], is_chart: bool) -> list[list[int]]:
    """The numbers of each route's tables."""
    routes: dict[str, list[int]] = {}
    used: list[int] = []
    for line in sections.take("mapping"):
        if not (step := re.fullmatch(r"(?:([0-9]{1,9})\s+)?([TG])\s+([0-9]{1,9})", line.text)):
            raise line.error("expected a step such as `0 T 0` under [mapping]. Mend it.")
        route, kind, number = step.groups("0")
        if kind == "G":
            raise line.error(f"generation steps and {FACTORS_REFUSAL}")
        if int(number) >= len(tables) or int(number) in used:
            raise line.error(
                f"[mapping] can use each of the {len(tables)} table(s) once, from T 0 on. Mend it."
            )
        routes.setdefault(route, []).append(int(number))
        used.append(int(number))
    if not routes:
        used = list(range(len(tables) if is_chart else 1))
        routes = {str(number): [number] for number in used}
    for place, table in enumerate(tables):
        if place not in used:
            table.line.warn("this table has no effect, because no step of [mapping] uses it.")
    if is_chart and len(used) < 2:
        raise InputError(f"{sections.name} names no glue grammar. Add it after the rule table, as `1 T 1`.")
    if is_chart and (len(used), len(routes)) != (2, 2):
        problem = (
            "a hierarchical model can have only one rule table and one glue grammar, as `0 T 0` and `1 T 1`."
        )
        raise tables[used[-1]].line.error(f"{problem} Merge the rule tables into one.")
    return list(routes.values())
