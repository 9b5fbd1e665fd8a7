import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

# The page forbids scripts, so a second page holds it in a frame and looks in.
PROBE = """<iframe src="{address}" width="{width}" height="800"></iframe><pre id="found"></pre>
<script>onload = () => {{
  const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
  const texts = query => all(query).map(node => node.innerText.replace(/\\s+/g, " ").trim());
  found.textContent = JSON.stringify({{
    title: page.title,
    text: page.body.innerText,
    tags: [...new Set(all("*").map(node => node.localName))],
    sections: all("main > section").map(node => node.id),
    headings: texts(".detail > h2"),
    rows: Object.fromEntries(["#overview", ".results", ".inputs", ".direct", ".life"].map(
      name => [name, texts(name + " tbody tr")])),
    images: all("img").map(node => node.naturalWidth > 0 && node.alt.length > 0),
    outside: all("[src], [href]").map(node => node.getAttribute("src") ?? node.getAttribute("href"))
      .filter(to => !(to.startsWith("data:") || page.getElementById(to.slice(1)))),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    clipped: all(".scroll").filter(node => node.scrollWidth > node.clientWidth).length,
  }});
}}</script>"""
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
]


@pytest.fixture(scope="session")
def browse(tmp_path_factory):
    """Open a page in headless Chromium, and give what a reader would find in it."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def open_page(path, width=1100):
        folder = tmp_path_factory.mktemp("browser")
        alone = folder / "page.html"  # away from the files that were written beside it
        shutil.copy(path, alone)
        probe = folder / "probe.html"
        probe.write_text(PROBE.format(address=alone.name, width=width))
        profile = f"--user-data-dir={folder / 'profile'}"
        command = [browser, *FLAGS, *as_root, profile, "--dump-dom", probe.as_uri()]
        dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
        page = json.loads(unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.S)[1]))
        assert page["outside"] == []
        assert page["images"] and all(page["images"])
        assert page["overflow"] == 0
        return page

    return open_page
