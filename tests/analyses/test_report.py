"""The periodic review."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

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
