import json
from pathlib import Path

import polars as pl

from feedads import fit_attention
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


def test_a_page_that_cannot_be_written_is_refused_before_any_file_is(feedads):
    Path("log.csv").write_text("length\n2\n3\n")
    assert feedads("fit-attention log.csv --out rates.json --html page.txt").status == 2
    assert not Path("rates.json").exists()
