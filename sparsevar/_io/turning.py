"""Tables whose times run along the header."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sparsevar._data import guesses, keys
from sparsevar._data.dates import looks_like_time, parse_times
from sparsevar._data.keys import Roles
from sparsevar._data.numbers import is_missing, is_number
from sparsevar._data.times import COUNTER, STAGE, TIME, is_name, key, mostly

_YEAR_NOTE = re.compile(r"^(\d{4}) \[YR\d{4}\]$")


def upright(table: pd.DataFrame, roles: Roles, *, transposed: bool) -> tuple[pd.DataFrame, Roles]:
    """The table with a row per time."""
    headings = [_YEAR_NOTE.sub(r"\1", keys.heading(name)) for name in table.columns]
    first = table.iloc[:, 0]
    parts = [k for k, x in enumerate(headings) if looks_like_time(f"2000 {x}")]
    if (
        not transposed
        and len(parts) in (4, 12)
        and first.head(50).map(keys.heading).str.fullmatch(r"[12]\d{3}").all()
    ):
        guesses.say(
            "The columns were read as parts of each year; set layout='wide' if they are series."
        )
        times = [f"{keys.heading(year)} {headings[k]}" for year in first for k in parts]
        long = pd.DataFrame(
            {"time": times, "value": table.iloc[:, parts].to_numpy().ravel()},
            table.index.repeat(len(parts)),
            dtype=object,
        )
        seen = ~long["value"].map(is_missing).to_numpy(bool)
        span = pd.PeriodIndex(parse_times(pd.Index(times)))
        return long[(span >= span[seen].min()) & (span <= span[seen].max())], roles
    timed = [is_number(x) or looks_like_time(x) or bool(STAGE.fullmatch(x)) for x in headings]
    count = max(timed.index(True, 1) if any(timed[1:]) else 1, 1)
    if not transposed:
        if table.shape[1] < 2 or not mostly(first, is_name):
            return table, roles
        if not (all(timed[count:]) and not table.iloc[:, :count].duplicated().any()):
            named = TIME.fullmatch(key(first.name)) or key(first.name) in COUNTER - {""}
            if (
                first.is_unique
                and not named
                and not all(STAGE.fullmatch(str(x)) for x in first)
                and not any(mostly(x, looks_like_time) for _, x in table.astype(str).items())
            ):
                raise ValueError(
                    f"The first column holds text, such as {first.iloc[0]!r}. If it names the "
                    "series, set layout='transposed'; if it labels the times, set "
                    f"time={first.name!r}."
                )
            return table, roles
    count = count if all(timed[count:]) else 1
    labels = table.iloc[:, :count]
    chosen = roles.series or keys.fewest(labels, list(labels), pd.Index(np.zeros(len(table))))
    if not roles.series and (labels[chosen] == "").all(axis=1).any():
        chosen = list(labels)  # Or a row would have no name.
    if any(name not in labels for name in chosen):
        raise ValueError(f"series must be among the columns before the times: {list(labels)}.")
    written = roles.labelled(labels, chosen).to_numpy()
    names = [" ".join(map(keys.heading, row)).strip() for row in written]
    replicated = keys.REPLICATE.fullmatch(key(headings[0])) and "time" in map(key, names)
    cells = np.vstack(
        [np.array(headings[count:], dtype=object), table.iloc[:, count:].to_numpy(object)]
    )
    columns = pd.Index([headings[0] if replicated else "time", *names], dtype=object)
    turned = pd.DataFrame(cells.T, range(count + 1, len(headings) + 1), columns, object)
    return turned, replace(roles, series=None, long=False, labels=Roles.labels)
