"""What a user would run instead, each as a whole process: python peers.py NAME FILE ARGUMENT."""

import sys


def polars_curve(path: str, date_format: str) -> None:
    """Prints the Kaplan-Meier reliability against wear at 3,000 days."""
    import polars as pl

    events = pl.read_csv(path, schema_overrides={"mode": pl.String})
    events = events.with_columns(pl.col("at").str.to_datetime(date_format))
    cut = events.select(pl.col("at").max().dt.truncate("1d").dt.offset_by("1d")).item()
    installs = events.filter(pl.col("event") == "install").select("unit", "at")
    ends = events.filter(pl.col("event") != "install").select("unit", "mode", end="at")
    ages = (
        installs.join(ends, on="unit", how="left")
        .group_by(age=pl.col("end").fill_null(cut) - pl.col("at"))
        .agg(lives=pl.len(), failed=(pl.col("mode") == "wear").sum())
        .sort("age")
    )
    hazard = pl.col("failed") / pl.col("lives").cum_sum(reverse=True)
    curve = ages.with_columns(reliability=(1 - hazard).cum_prod())
    print(curve.filter(pl.col("age") <= pl.duration(days=3000))["reliability"][-1])


def raw_insert(path: str, store: str) -> None:
    import csv
    import sqlite3

    connection = sqlite3.connect(store)
    connection.execute("CREATE TABLE events (unit, event, at, mode, batch)")
    with open(path, newline="") as file:
        connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", csv.reader(file))
    connection.execute("CREATE INDEX by_unit ON events (unit)")
    connection.commit()


if __name__ == "__main__":
    {"polars": polars_curve, "insert": raw_insert}[sys.argv[1]](*sys.argv[2:])
