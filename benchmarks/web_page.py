"""The lab's web page in Chromium, served by `emcflow serve`.

The time from a click on "Save and compute" to the verdict on the screen, for campaigns of three
simulated traces of 10,000 points, beside a whole `emcflow run --direct` of one such campaign. Then
the time to load the overview and a search. `--campaigns` sets how many the lab has beforehand.
"""

import argparse
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright
from simulated_lab import EMCFLOW, serving, use_own_prefect, write_campaign

from emcflow.reports.pdf import find_browser

TYPING_S = 6  # the least that a person takes over a form


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run_directly(lab: Path) -> None:
    subprocess.run([*EMCFLOW, "run", lab, "--direct"], capture_output=True, check=True)


def click_to_verdict_s(page: Page, exports: Path) -> float:
    page.get_by_role("navigation").get_by_text("New measurement").click()
    page.locator("[type=file]").set_input_files(list(exports.glob("*.csv")))
    page.get_by_label("What was measured?").select_option("emission")
    page.get_by_label("A name for it").fill(exports.name)
    page.get_by_role("button", name="Continue").click()
    page.locator("[name='key/target/type']").select_option("oats")
    page.locator("[name='key/target/distance_m']").fill("10")
    page.locator("[name='key/limit/1/file']").select_option("cispr32-b")
    time.sleep(TYPING_S)

    def click_and_wait() -> None:
        page.get_by_role("button", name="Save and compute").click()
        page.wait_for_function("() => document.body?.innerText.includes('Open the report')")

    return timed(click_and_wait)


def main(folder: Path, campaigns: int, clicks: int) -> None:
    use_own_prefect(folder)
    lab = folder / "lab"
    for number in range(campaigns):
        write_campaign(lab, f"old/{number}", number, points=200)
    run_directly(lab)
    for number in range(clicks):
        write_campaign(folder / f"bench-{number}", f"new-{number}", number)
    direct_s = timed(lambda: run_directly(folder / "bench-0"))
    with serving(lab, "--web-port", "0") as (_, printed), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=find_browser()).new_page()
        page.set_default_timeout(120_000)
        page.goto(re.search(r"page: (\S+)", printed)[1])
        overview = page.url
        for name, url in (("Overview", overview), ("Search", f"{overview}?words=old/7")):
            loads_s = [timed(lambda url=url: page.goto(url)) for _ in range(5)]
            print(f"{name} of {campaigns:,} campaigns: {statistics.median(loads_s):.2f} s")
        taken_s = [click_to_verdict_s(page, folder / f"bench-{n}/new-{n}") for n in range(clicks)]
    median_s = statistics.median(taken_s)
    print(
        f"Click to verdict: median {median_s:.1f} s, longest {max(taken_s):.1f} s (aim: 5); "
        f"{median_s / direct_s:.2f} times `run --direct` of the campaign alone ({direct_s:.1f} s)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=100)
    parser.add_argument("--clicks", type=int, default=8)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), options.campaigns, options.clicks)
