"""How an entrant looks in every figure: its algorithm's colour and marker, and its form's line."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from congestion_env.drawing.figures import literal
from congestion_env.report.tables import shown_name

# Colours are from Paul Tol's schemes for colour-blind readers. In grey the markers tell them apart.
_BUILT_IN = {
    "bgd-ce": ("BGD-CE", "#332288", "o"),
    "exp3": ("EXP3", "#CC6677", "s"),
    "geometric-hedge": ("GeometricHedge", "#117733", "^"),
    "frank-wolfe": ("Frank-Wolfe", "#EE7733", "D"),
    "kalman-thompson": ("Kalman–Thompson", "#33BBEE", "v"),
    "commuter": ("Commuter", "#CC3311", "P"),
    "awerbuch-kleinberg": ("Awerbuch–Kleinberg", "#999933", "X"),
    "sbgd-ce": ("SBGD-CE", "#0077BB", "p"),
    "flow-ftrl": ("FlowFTRL", "#AA4499", "<"),
    "hedge": ("Hedge", "#44AA99", ">"),
    "q-learning": ("Q-learning", "#882255", "*"),
    "logit": ("Logit", "#DDAA33", "h"),
    "uniform": ("uniform play", "#888888", "x"),
}
_OTHERS = ("#000000", "#EE3377", "#009988", "#664400", "#6699CC", "#AAAA00", "#994455")
_OTHER_MARKERS = ("d", "H", "8", "+", "1", "|")
_LINES = {"": "-", "adaptive": "-", "tuned": "--", "paper": ":"}
_FILLS = ("full", "none", "left", "top")


class Look(NamedTuple):
    label: str
    line: dict[str, Any]  # arguments for `Axes.plot`


def looks_of(settings: Mapping[str, Any], entrants: Sequence[str]) -> dict[str, Look]:
    """Entrants that differ only in their options differ in how their markers are filled."""
    algorithms = {
        label: settings["algorithms"].get(label, label.partition(":")[0])
        for label in settings["forms"]
    }
    strangers = sorted(set(algorithms.values()) - _BUILT_IN.keys())
    spare = zip(strangers, itertools.cycle(_OTHERS), itertools.cycle(_OTHER_MARKERS))
    known, repeats = _BUILT_IN | {one[0]: one for one in spare}, Counter[tuple[str, str]]()
    looks = {}
    for label, algorithm in algorithms.items():
        form, (_, colour, marker) = settings["forms"][label], known[algorithm]
        fill = _FILLS[repeats[algorithm, form] % len(_FILLS)]
        repeats[algorithm, form] += 1
        line = {"color": colour, "linestyle": _LINES[form], "marker": marker, "fillstyle": fill}
        shown = literal(in_print(shown_name(settings, label)), 70)
        looks[label] = Look(shown, line | {"linewidth": 1.5, "markersize": 5.5})
    return {label: looks[label] for label in entrants}


def in_print(name: str) -> str:
    """A name that starts with a built-in's, as papers spell that."""
    for key, (spelled, _, _) in _BUILT_IN.items():
        if name == key or name.startswith((f"{key}:", f"{key} (", f"{key} [")):
            rest = name.removeprefix(key)
            if rest.startswith(":"):
                options, space, rest = rest[1:].partition(" ")
                kept = [one for one in options.split(",") if one not in _SCHEDULES]
                rest = "".join(f", {one}" for one in kept) + space + rest
            return spelled + rest
    return name


_SCHEDULES = ("schedule=adaptive", "schedule=tuned", "schedule=paper")
