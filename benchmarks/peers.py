"""What a user would run instead, each as a whole process: python peers.py NAME ARGUMENT..."""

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
    )
    _print_reliability(ages, 3000)


def polars_repairs_curve(register: str, orders: str, mode: str, days: str) -> None:
    """Print one mode's Kaplan-Meier reliability at this age, from the times between failures.

    Every repair leaves the truck as good as new, so a failure of another mode is a suspension.
    """
    import polars as pl

    installs = pl.read_csv(register).select(
        "unit", at=pl.col("installed").str.to_datetime("%Y-%m-%d")
    )
    failures = pl.read_csv(orders, columns=["unit", "at", "mode"]).with_columns(
        pl.col("at").str.to_datetime("%Y-%m-%dT%H:%M:%S")
    )
    cut = failures.select(pl.col("at").max().dt.truncate("1d").dt.offset_by("1d")).item()
    same_unit = pl.col("unit") == pl.col("unit").shift(-1)
    following = pl.when(same_unit).then(pl.col("at", "mode").shift(-1)).name.prefix("next_")
    ages = (
        pl.concat([installs, failures], how="diagonal")
        .sort(pl.col("unit").cast(pl.Categorical).to_physical(), "at")
        .with_columns(following)
        .group_by(age=pl.col("next_at").fill_null(cut) - pl.col("at"))
        .agg(lives=pl.len(), failed=(pl.col("next_mode") == mode).sum())
    )
    _print_reliability(ages, int(days))


def _print_reliability(ages, days: int) -> None:
    """Print the Kaplan-Meier estimate, from a frame of the lives and the failures at each age."""
    import polars as pl

    hazard = pl.col("failed") / pl.col("lives").cum_sum(reverse=True)
    curve = ages.sort("age").with_columns(reliability=(1 - hazard).cum_prod())
    print(curve.filter(pl.col("age") <= pl.duration(days=days))["reliability"][-1])


def raw_insert(path: str, store: str) -> None:
    import csv
    import sqlite3

    connection = sqlite3.connect(store)
    with open(path, newline="") as file:
        rows = csv.reader(file)
        header = next(rows)
        connection.execute(f"CREATE TABLE events ({', '.join(header)})")
        connection.executemany(f"INSERT INTO events VALUES ({', '.join('?' * len(header))})", rows)
    connection.execute("CREATE INDEX by_unit ON events (unit)")
    connection.commit()


if __name__ == "__main__":
    peers = {"polars": polars_curve, "polars-repairs": polars_repairs_curve, "insert": raw_insert}
    peers[sys.argv[1]](*sys.argv[2:])
