"""What a user would run instead, each as a whole process: python peers.py NAME FILE [STORE]."""

import sys


def lifelines_curve(path: str) -> None:
    import pandas as pd
    from lifelines import KaplanMeierFitter

    events = pd.read_csv(path, parse_dates=["at"], dtype={"mode": str, "batch": str})
    installs = events[events.event == "install"].set_index("unit")[["at"]]
    ends = events[events.event != "install"].set_index("unit")[["at", "mode"]]
    lives = installs.join(ends, rsuffix="_end")
    cut = events["at"].max() + pd.Timedelta(days=1)
    curve = KaplanMeierFitter().fit(
        (lives.at_end.fillna(cut) - lives["at"]).dt.days, lives["mode"] == "wear"
    )
    print(curve.predict(3000))


def raw_insert(path: str, store: str) -> None:
    import csv
    import sqlite3

    connection = sqlite3.connect(store)
    connection.execute("CREATE TABLE events (unit, event, at, mode, batch)")
    connection.execute("CREATE INDEX by_unit ON events (unit)")
    with open(path, newline="") as file:
        connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", csv.reader(file))
    connection.commit()


if __name__ == "__main__":
    {"lifelines": lifelines_curve, "insert": raw_insert}[sys.argv[1]](*sys.argv[2:])
