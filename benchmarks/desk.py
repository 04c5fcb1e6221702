"""How soon the desk answers an edit, in Chromium: from the command to the frame that shows its curves.

python -m benchmarks.desk [CASE ...]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

TESTS = Path(__file__).parents[1] / "tests"
PLANTS = ("wu", "site-month-inline", "site-month-mixed")
EDITS = 20
EDIT = """async (place) => {
    const movement = Math.floor(place * state.movements.length), { start, end } = state.movements[movement];
    const began = performance.now();
    await command("change", { movement, start: start + 2, end: end + 2 });
    await new Promise(requestAnimationFrame);
    const asked = performance.getEntriesByType("resource").findLast((own) => own.name.includes("command"));
    const answer = [performance.now() - began, asked.duration];
    await command("undo");
    return answer;
}"""


def main(*names: str) -> None:
    print("| plant | median, ms | most, ms | of the median, in the server |")
    print("|---|---:|---:|---:|")
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for name in names or PLANTS:
            in_tests = TESTS / "cases" / f"{name}.json"
            files = [
                shutil.copy(in_tests, folder) if in_tests.exists() else name,
                str(TESTS / "schedules" / f"{name}.json"),
            ]
            command = [sys.executable, "-m", "crudeflow", "desk", *files, "--no-browser"]
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as desk:
                assert desk.stdout
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(desk.stdout.readline().decode())
                times = []
                for i in range(EDITS):
                    page.wait_for_selector("body[data-version][aria-busy=false]")
                    times.append(page.evaluate(EDIT, i / EDITS))
                page.close()
                desk.terminate()
            whole, server = zip(*times)
            print(f"| {name} | {median(whole):.0f} | {max(whole):.0f} | {median(server):.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
