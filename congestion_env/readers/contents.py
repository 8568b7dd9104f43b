"""What every reader takes and fills in."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from congestion_env.compiled import Floats
from congestion_env.costs.functions import BPR, Cost
from congestion_env.readers.numerals import Numerals
from congestion_env.readers.text import Place, TextFile
from congestion_env.readers.units import Lengths

DROP_CLOSED = "To leave closed links out, use drop_closed=True (--drop-closed)"


@dataclass(frozen=True)
class Options:
    """Those of `load`."""

    toll_weight: float = 0.0
    distance_weight: float = 0.0
    encoding: str | None = None
    decimal: str | None = None
    length_unit: str | None = None
    drop_closed: bool = False
    drop_unreachable: bool = False
    random_trips: int | None = None
    seed: int = 0


class Link(NamedTuple):
    tail: Hashable
    head: Hashable
    cost: Cost
    free_flow_time: float | None
    place: Place
    columns: Mapping[str, Any]  # the cells that it was read from


class Journey(NamedTuple):
    """One entry of demand."""

    origin: Hashable
    destination: Hashable
    vehicles: float
    place: Place


@dataclass
class Entries:
    """Entries of demand, by column, since a city has a hundred thousand."""

    origins: list[Hashable] = field(default_factory=list)
    destinations: list[Hashable] = field(default_factory=list)
    vehicles: list[float] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)

    def add(self, journeys: Iterable[Journey]) -> None:
        for column, values in zip(vars(self).values(), zip(*journeys, strict=True), strict=False):
            column += values

    def __len__(self) -> int:
        return len(self.vehicles)


@dataclass
class Contents:
    """Everything read from a network's files."""

    options: Options
    links: list[Link] = field(default_factory=list)
    journeys: Entries = field(default_factory=Entries)
    between: str = ""  # "zones" or "nodes", where the demand says which
    zones: set[Hashable] = field(default_factory=set)  # the nodes that no route may pass
    members: dict[str, list[Hashable]] = field(default_factory=dict)  # where a zone's trips start
    zones_are_numbered_as_nodes: bool = False
    is_gmns: bool = False
    config: dict[str, str] = field(default_factory=dict)  # GMNS's, by plain heading
    lengths: Lengths | None = None  # if times come from lengths and speeds
    periods: dict[str, str] = field(default_factory=dict)  # the units of capacity and demand
    tallies: dict[str, list[Place]] = field(default_factory=dict)
    positions: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    published_flows: Floats | None = None
    files: dict[str, TextFile] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    decimal_mark: str | None = None  # as the network's own file showed it

    def numerals(self, texts: Iterable[str], *, point_is_usual: bool = True) -> Numerals:
        numerals = Numerals(texts, self.options.decimal, self.decimal_mark, point_is_usual)
        self.decimal_mark = self.decimal_mark or numerals.mark
        return numerals

    def warn(self, note: str) -> None:
        """A note that a user of `load` should not have to look for."""
        self.notes.append(note)
        warnings.warn(note, stacklevel=2)

    def tally(self, what: str, place: Place) -> None:
        """A warning that may apply to many rows, and is given once."""
        self.tallies.setdefault(what, []).append(place)

    def nodes(self) -> list[Hashable]:
        return list(dict.fromkeys(node for link in self.links for node in link[:2]))

    @property
    def may_leave_out(self) -> bool:
        """Whether trips with no route are to be left out, and not refused."""
        return self.options.drop_unreachable or self.options.drop_closed

    def open(self, role: str, path: Path) -> TextFile:
        self.files[role] = TextFile(path, self.options.encoding)
        self.notes += self.files[role].notes
        return self.files[role]


def node_names(texts: set[str]) -> Mapping[str, Hashable]:
    """Nodes are numbers if all of them are written as such; `7.0` is a spreadsheet's 7."""
    numbers = {text: node_number(text) for text in texts}
    return {text: text for text in texts} if None in numbers.values() else numbers


def node_number(text: str) -> int | None:
    match = re.fullmatch(r"(0|-?[1-9]\d{0,17})([.,]0{1,2})?", text, re.ASCII)
    return int(match[1]) if match else None


def surcharges(value: Callable[[str], float], options: Options) -> tuple[float, float]:
    """The cost of a link's toll and length, and of its toll alone.

    `value` reads a column, if its weight is not 0.
    """
    weights = {"toll": options.toll_weight, "length": options.distance_weight}
    toll, length = (weight and weight * value(column) for column, weight in weights.items())
    return toll + length, toll


def add_bpr_link(
    ends: tuple[Hashable, Hashable],
    value: Callable[[str], float],
    origin: tuple[Place, Mapping[str, Any]],
    contents: Contents,
    closed: str = "",
) -> None:
    """`origin` is the row's place and cells. `closed` says why the link is, if that is known."""
    (tail, head), place = ends, origin[0]
    if not closed:
        time, capacity, b, power = map(value, ("free_flow_time", "capacity", "b", "power"))
        if capacity == 0 and b > 0:
            closed = f"the capacity of link {tail} -> {head} is 0, so its time is infinite"
        elif math.isinf(time):
            closed = f"link {tail} -> {head} has no speed, so its time is infinite"
        if closed and contents.options.drop_closed and time == 0 and {*ends} & contents.zones:
            contents.tally(
                "A zone's links of no time and no capacity are kept, as connectors", place
            )
            closed = ""
    if closed:
        if not contents.options.drop_closed:
            raise place.error(f"{closed}. {DROP_CLOSED}")
        contents.tally("Closed links are left out", place)
        return
    fixed, toll = surcharges(value, contents.options)
    if not math.isfinite(time + fixed + capacity):
        raise place.error("the time, toll and length add up to an infinite cost")
    cost = BPR(time, capacity or 1.0, b, power, fixed, toll=toll)
    contents.links.append(Link(tail, head, cost, time + fixed, *origin))
