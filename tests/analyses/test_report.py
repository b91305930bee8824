"""The periodic review."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.helpers import SEED, said
from tests.servers import AS_ROOT


def test_the_report_stands_alone_and_its_command_gives_it_again(hostile):
    findings = hostile("report x --output first.html --where 'batch=$x^$'")["summary"]["findings"]
    page = Path("first.html").read_text("utf-8")
    assert "leading mode" in findings[0]
    assert not re.search(r"<script|<link|<img|https?:|src=", page)
    hostile("log correct x 12 --at 2020-01-05 --reason typo")
    command = re.search("<pre>fleetrel (.*)</pre>", page)[1].replace("&#39;", "'")
    hostile.text("", *shlex.split(command))
    assert Path("report.html").read_text("utf-8") == page


def headings():
    return re.findall("<h2[^>]*>(.*?)</h2>", Path("report.html").read_text("utf-8"))


def test_it_opens_with_alerts_the_leading_mode_the_tags_and_the_forecast(cli, review):
    cli("fleet create x")
    cli("import x --tag site --tag supplier --tag lot", SEED / "fans.csv")
    findings = review()["summary"]["findings"]
    openings = ["Alert: lot L6", "The leading mode is bearing", "bearing is wear", "site desert"]
    openings += ["lot L6 fails", "Expect"]
    assert [text[: len(start)] for text, start in zip(findings, openings, strict=False)] == openings
    assert headings()[:5] == ["Findings", "Contents", "Pareto chart", "Alerts", "Tags that matter"]
    page = Path("report.html").read_text("utf-8")
    assert set(re.findall('href="#(.*?)"', page)) == set(re.findall(' id="(.*?)"', page))
    reliability = page.partition("<h2>Reliability</h2>")[2].partition("</table>")[0]
    assert re.findall('<tr><td class="number">(.*?)<', reliability) == list("123456")


def test_a_repairable_fleet_leads_with_its_repairs(repaired, review):
    assert "Repairs: The failure rate is rising with age" in said(review())
    assert headings()[2:4] == ["Pareto chart", "Repairs"]


def test_rare_modes_are_one_row_and_long_tables_are_folded(cli, review):
    modes = [f"m{k:02}" for k in range(12) for _ in range(12 - k)]
    rows = (f"{1 + i * 37 % 100},{mode}" for i, mode in enumerate([*modes, *[""] * 9]))
    cli.load("x", "\n".join(["age,mode", *rows]), "--clock meter")
    review()
    page = Path("report.html").read_text("utf-8")
    cells = set(re.findall('<td class="short">(m\\d+|other)<', page))
    assert cells == {*(f"m{k:02}" for k in range(7)), "other"}
    assert re.search('>other</td><td class="number">15<', page)
    unfolded = re.sub("(?s)<details>.*?</details>", "", page)
    assert max(table.count("<tr>") for table in unfolded.split("<table>")) <= 13


@pytest.mark.browser
def test_hostile_names_stay_text_in_a_browser(hostile, tmp_path):
    hostile("report x --by batch --output report.html")
    # Without the page's own policy, so that the escaping alone is on trial.
    page = re.sub(r"<meta http-equiv[^>]*>", "", Path("report.html").read_text("utf-8"))
    probe = """<script>
      const drawn = [...document.querySelectorAll("svg text")].map(node => node.textContent);
      const cells = [...document.querySelectorAll("td")].map(node => node.textContent);
      document.body.dataset.seen = [
        document.scripts.length, document.title.includes("review"),
        ...[drawn, cells].map(texts => texts.includes("$x^$")),
        ...[drawn, cells].map(texts => texts.some(text => text.startsWith("<scr" + "ipt>"))),
      ].join(" ");
    </script>"""
    Path("report.html").write_text(page.replace("</body>", f"{probe}</body>"))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or "google-chrome"
    command = [
        browser,
        *flags.split(),
        *["--no-sandbox"] * AS_ROOT,
        f"--user-data-dir={tmp_path}/profile",
    ]
    dom = subprocess.check_output(
        [*command, (tmp_path / "report.html").as_uri()], text=True, timeout=120
    )
    assert 'data-seen="1 true true true true true"' in dom
