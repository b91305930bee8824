"""Asking R, and keeping count of how each comparison with a peer came out."""

import json
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

AGREE, WRONG = "agree", "UNEXPLAINED"
verdicts: dict[str, Counter] = defaultdict(Counter)


def record(check: str, verdict: str, seed: int) -> None:
    verdicts[check][verdict] += 1
    if verdict == WRONG:
        print(f"{check}: seed {seed}", file=sys.stderr)


def same(ours: object, theirs: object, tolerance: float = 1e-8, near: float = 1e-10) -> bool:
    ours, theirs = (np.ravel(np.array(values, float)) for values in (ours, theirs))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, tolerance, near, equal_nan=True)


def ask_r(script: str, cases: list) -> list[dict]:
    """Each case is a dataclass. NaN goes as -1."""
    plain = [
        {
            name: np.nan_to_num(value, nan=-1).tolist() if np.ndim(value) else value
            for name, value in vars(case).items()
        }
        for case in cases
    ]
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "cases.json"), Path(folder, "answers.json")
        asked.write_text(json.dumps(plain))
        subprocess.run(["Rscript", Path(__file__).with_name(script), asked, answered], check=True)
        return json.loads(answered.read_text())


def print_verdicts() -> bool:
    """Gives whether any is unexplained."""
    print("| Result | Compared with | Agree | Otherwise |\n| --- | --- | --- | --- |")
    for check, counts in sorted(verdicts.items()):
        rest = "; ".join(f"{n}: {verdict}" for verdict, n in counts.items() if verdict != AGREE)
        print(f"| {check} | {counts[AGREE]:,} of {counts.total():,} | {rest} |")
    return any(WRONG in counts for counts in verdicts.values())
