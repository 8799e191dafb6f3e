import json
from pathlib import Path

import polars as pl
import pytest

from feedads import fit_attention, read_attention
from tests.logs import simulated_log

FIT = "fit-attention log.csv --by-depth --order-by time --by platform,paid --ad-by format"


def test_the_terminal_the_json_and_the_page_show_the_fit_that_python_gives(feedads):
    log = simulated_log(1_000, platforms={"web": 1, "\x1b[31m[b]": 2}).drop("feed_ended")
    log = log.rename({"position": "time"}).with_columns(paid=pl.col("session") % 2 == 0)
    log.write_csv("log.csv")
    model = {"by_depth": True, "order_by": "time", "by": ["platform", "paid"], "ad_by": "format"}
    fitted = fit_attention(log, **model)
    shown = feedads(f"{FIT} --out rates.json --html page.html").out
    assert json.loads(Path("rates.json").read_text()) == fitted.to_dict()
    assert json.loads(feedads(f"{FIT} --json").out) == fitted.to_dict()
    for said in (fitted.warnings[0], fitted.verdict):
        assert said in shown
        assert said in Path("page.html").read_text("utf-8")
    assert r"platform=\x1b[31m[b]" in shown
    (second,) = (line for line in shown.splitlines() if line.startswith("item 2 "))
    assert second.endswith(f"{fitted.q_ad_per_slot(1)[0]:.4f}")
    views, quits, pooled = second.replace(",", "").split()[-4:-1]
    assert pooled == f"{int(quits) / int(views):.4f}"


def test_the_check_chooses_the_model_unless_a_flag_does(feedads):
    simulated_log(2_000).write_csv("log.csv")
    chosen, by_depth, one = (
        json.loads(feedads(f"fit-attention log.csv --json {flag}").out)
        for flag in ("", "--by-depth", "--no-by-depth")
    )
    assert chosen == by_depth
    assert len(chosen["rates"]) > len(one["rates"]) == 2


def test_an_escape_code_in_a_fitted_columns_name_never_reaches_the_terminal(feedads):
    name = "os\x1b[31m"
    log = simulated_log(300).rename({"platform": name})
    fit_attention(log, by=name).write_json("rates.json")
    log.write_csv("log.csv")
    offers = {"session": [1, 2], "ad": "a", "slot": 1, "reward": 1, name: ["web", "tv"]}
    pl.DataFrame(offers).write_csv("offers.csv")
    for line in (
        f"fit-attention log.csv --by {name}",
        "allocate offers.csv --attention rates.json",
        "compare offers.csv --attention rates.json --slots 3",
    ):
        done = feedads(line)
        assert (done.status, "\x1b" in done.out + done.err) == (0, False), line


def test_a_page_that_cannot_be_written_is_refused_before_any_file_is(feedads):
    Path("log.csv").write_text("length\n2\n3\n")
    assert feedads("fit-attention log.csv --out rates.json --html page.txt").status == 2
    assert not Path("rates.json").exists()


def test_allocate_takes_each_sessions_and_ads_rates_from_the_file(feedads):
    log = simulated_log(5_000).with_columns(paid=pl.col("session") % 2 == 0, time="position")
    log.write_csv("log.csv")
    feedads(f"{FIT} --out rates.json")
    offers = {"ad": ["a", "b"], "slot": [1, 2], "reward": 1, "format": ["video", "story"]}
    pl.DataFrame(offers | {"platform": "web", "paid": True}).write_parquet("offers.parquet")
    placed = json.loads(feedads("allocate offers.parquet --attention rates.json --json").out)
    rates = read_attention("rates.json").given(platform="web", paid=True, format="video")
    (first, second), (ad, _) = 1 - rates.per_slot(2), 1 - rates.q_ad_per_slot(2)
    assert placed["reward"] == pytest.approx(first + first * ad * second)
    assert ["story" in each for each in placed["warnings"]] == [True]
