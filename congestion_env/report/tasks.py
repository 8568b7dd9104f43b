"""The tasks, and scores on them, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import congestion_env.tasks as tasks
from congestion_env.report.tables import TextTable, forms_note, interval, with_form

_COLUMNS = {
    "equilibrium_ratio": "cost / equilibrium",
    "optimum_ratio": "cost / optimum",
    "final_equilibrium_ratio": "final cost / equilibrium",
    "exploitability": "exploitability",
    "cost_before": "cost before",
    "mean_cost": "cost after",
    "cost_of_seats": "of machines",
    "cost_of_others": "of people",
}


def tasks_table() -> TextTable:
    rows = [list(tasks.describe(name).values()) for name in tasks.names()]
    return TextTable("Tasks", ["name", "level", "summary"], rows)


def score_table(task: str, scores: Sequence[Mapping[str, Any]]) -> TextTable:
    """From the `summary` of each score."""
    columns = list(_COLUMNS)[: None if "cost_before" in scores[0] else 4]
    rows = [
        [
            with_form(score["agent"], score["form"]),
            *(
                "~" * (name == "exploitability" and not score["exploitability_exact"])
                + interval(score, name)
                for name in columns
            ),
        ]
        for score in scores
    ]
    note = f"± is a 95% interval over {scores[0]['episodes']} episodes."
    note += " ~ marks an estimate." * any(not score["exploitability_exact"] for score in scores)
    note += forms_note([score["form"] for score in scores])
    header = ["agent", *map(_COLUMNS.__getitem__, columns)]
    return TextTable(f"Scores on {task}", header, rows, note, range(1, len(header)))
