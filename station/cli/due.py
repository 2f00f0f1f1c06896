from __future__ import annotations

from station import due as duties
from station.cli.common import AnalyserOption, ConfigOption, JsonOption, print_json, print_table
from station.cli.opening import opened


def due(analyser: AnalyserOption = None, config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the checks, tests and gases that fall due, the most pressing first."""
    with opened(config) as ops:
        histories = {one.id: ops.history(one.id) for one in ops.config.chosen(analyser)}
        rows = duties.due(ops.config, histories, ops.now(), analyser)
    if as_json:
        print_json(rows)
        return
    table = [
        (
            row["analyser"],
            row["title"],
            row["state"].replace("never", "never done"),
            (row["due"] or "-")[:10],
            (row["last"] or "-")[:10],
            "" if row["state"] == "ok" else row["command"],
        )
        for row in rows
    ]
    print_table(("analyser", "what", "state", "due", "last", "how"), table)
