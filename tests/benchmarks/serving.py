"""`feedads serve` under load from wrk, and the slowest requests that its limits allow."""

import gc
import json
import shutil
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import psutil

from feedads.model.attention import Attention
from feedads.model.effects import Effects
from feedads.model.limits import MOST_GAPS
from feedads.service.limits import BODY_BYTES
from feedads.service.remarks import Refusal
from feedads.service.warming import load_kernels
from tests.benchmarks.measuring import row
from tests.service.asking import pages_of
from tests.service.running import serving

CONNECTIONS, REQUESTS = 2, 100_000
_SCRIPT = """
local requests, sent = {}, 0
function init(args)
  for body in io.lines(args[1]) do
    local headers = {["Content-Type"] = "application/json"}
    requests[#requests + 1] = wrk.format("POST", "/v1/allocate", headers, body)
  end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
function done(summary, latency)
  local e = summary.errors
  print(summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    e.connect + e.read + e.write + e.status + e.timeout)
end
"""


def load():
    """wrk sends one worker pages of 20 ads x 10 slots: the first five of each of 100 feeds."""
    if not shutil.which("wrk"):
        raise SystemExit("This benchmark needs wrk. On Debian: apt-get install wrk")
    rows = []
    for flags, least in (("", REQUESTS), ("--first-slot 3 --min-gap 3 --q-ad 0.2", 1)):
        with serving("--q", 0.1, *flags.split()) as server, tempfile.TemporaryDirectory() as folder:
            Path(folder, "script.lua").write_text(_SCRIPT)
            Path(folder, "bodies").write_text("\n".join(_bodies(server)))
            memory = psutil.Process(server.process.pid).memory_info
            pace = _wrk(server, folder, 3)[0] / 3
            before, runs = memory().rss, []
            while (count := sum(run[0] for run in runs)) < least:
                runs.append(_wrk(server, folder, max(20, round(1.1 * (least - count) / pace))))
            after = memory().rss
        _, microseconds, median, tail, failed = zip(*runs, strict=True)
        rows += [
            row(flags or "no rules", 1e6 * count / sum(microseconds), "pages/s", at_least=500),
            row("  median", max(median) / 1000, "ms"),
            row("  99th percentile", max(tail) / 1000, "ms", at_most=10),
            row(f"  failures in {count:,.0f}", sum(failed), "requests", at_most=0),
            row(f"  growth from {before / 1e6:.0f} MB", (after - before) / 1e6, "MB", at_most=5),
        ]
    return rows


def _bodies(server):
    random = np.random.default_rng(0)
    for _ in range(100):
        cursor = None
        for page in range(5):
            rewards = random.lognormal(0, 1, (20, 1)) * random.lognormal(0, 0.5, (20, 10))
            candidates = [
                {"ad": f"ad-{5 * page + ad}", "slot": slot + 1, "reward": reward}
                for (ad, slot), reward in np.ndenumerate(rewards)
            ]
            request = {"items": 10, "candidates": candidates, "cursor": cursor}
            yield json.dumps(request)
            cursor = server.allocate(request).json["cursor"]


def _wrk(server, folder, seconds):
    command = f"wrk -t 1 -c {CONNECTIONS} -d {seconds} -s script.lua {server.url} -- bodies"
    printed = subprocess.check_output(command.split(), cwd=folder, text=True)
    return [float(each) for each in printed.splitlines()[-1].split()]


def slowest(trials=300):
    """The most processor time from body to answer, in a random search of requests at the limits."""
    for payments in (None, "vcg", "next-price"):
        load_kernels(pages_of(payments=payments).policy)
    gc.freeze()  # as a worker does
    random, rows = np.random.default_rng(0), []
    for vcg, tires, kind in product((False, True), (False, True), ("slotted", "no slots", "mixed")):
        cases = (_hard_case(random, kind, vcg, tires) for _ in range(trials))
        worst = max(_seconds(pages, json.dumps(request).encode()) for pages, request in cases)
        name = f"{kind}{', VCG' * vcg}{', fatigue' * tires}, worst of {trials}"
        rows.append(row(name, worst, "s", at_most=1))
    worst = max(_seconds(pages_of(), body, Refusal) for body in _hard_bodies())
    gc.unfreeze()
    return [*rows, row("a full body that is refused", worst, "s", at_most=1)]


def _seconds(pages, body, *allowed):
    assert len(body) <= BODY_BYTES
    start = time.process_time()
    try:
        pages.answer(body)
    except allowed:
        pass
    else:
        assert not allowed
    return time.process_time() - start


def _hard_case(random, kind, vcg, tires):
    """Patient readers, near ties and rates that offset the rewards keep the search going."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    q, q_ad = pick(0, 1e-6, 1e-3, 0.01, 0.1), pick(0, 1e-6, 0.02, 0.2)
    by_depth = Effects(q_ad=q_ad * random.random(pick(0, 0, 300)))
    # A curve that hardly falls leaves the most layouts close to the best.
    curve = np.linspace(pick(1e-4, 0.02, 0.5), 0, pick(1, 3, 7, 15, MOST_GAPS), endpoint=False)
    fatigue = pick({"fatigue": 1 - curve}, {"fatigue_odds": 1 + curve}) if tires else {}
    pages = pages_of(
        Attention(q, q_ad, _effects=by_depth),
        item_value=pick(0, 1e-6, 1e-3),
        min_gap=pick(1, 1, 1, 2, 3, 16, 50),
        max_ads=pick(None, None, 5, 30, 90),
        repeat=pick(False, False, False, False, True),
        fresh_ads=pick(False, False, True),
        reserve=pick(0, 0, 0.01),
        payments="vcg" if vcg else pick(None, "next-price"),
        **fatigue,
    )
    limits = pages.limits
    items = pick(limits.items, limits.items, limits.items // 2, 10, 1)
    pairs = limits.most_pairs(items)
    most = min(limits.candidates, pairs)
    n_slotted = {"slotted": most // pick(1, 1, 6), "no slots": 0, "mixed": pick(1, 20 * items)}[
        kind
    ]
    n_slotted = min(n_slotted, most)
    n_free = 0 if kind == "slotted" else (pairs - n_slotted) // limits.pairs_of(0, 1, items)
    n_free = min(n_free, limits.candidates - n_slotted) // pick(1, 1, 2)
    per_ad = pick(items, items, max(items // 4, 1), 1)
    k = np.arange(n_slotted)
    ad = np.append(k // per_ad, n_slotted + np.arange(n_free))
    slot = np.append(k % items + 1, np.zeros(n_free, int))
    of_ad, of_slot, noise = (random.random(each.max() + 1)[each] for each in (ad, slot, ad))
    of_edge = random.random(len(ad))
    reward = pick(
        1 + 0 * of_ad,
        1 + 1e-6 * of_edge,
        of_ad,
        of_ad * of_slot,
        (of_ad + 0.1) * 1.1**slot,
        of_ad * np.exp(of_edge),
    )
    rate = pick(1e-3, 0.05, 0.5) * pick(noise, of_edge, reward / reward.max())
    columns = {"ad": ad, "slot": slot, "reward": reward} | pick({}, *[{"q_ad": rate}] * 3)
    if not pages.policy.repeat:
        columns |= pick({}, {}, {"advertiser": ad // 2})
    lists = zip(*(each.tolist() for each in columns.values()), strict=True)
    candidates = [dict(zip(columns, values, strict=True)) for values in lists]
    for each in candidates:
        each["slot"] = each["slot"] or None
    return pages, {"items": items, "candidates": candidates, "last": pick(False, False, True)}


def _hard_bodies():
    def filled(head, entry, tail):
        room = (BODY_BYTES - len(head + tail)) // (len(entry.format(0)) + 1)
        return (head + ",".join(map(entry.format, range(room))) + tail).encode()

    page = '{"items":1,"candidates":[],'
    yield filled(page, '"{:05x}":0', "}")
    yield filled(page, '"":0', "}")
    yield filled(page + '"reader":{', '"{:05x}":[]', "}}")
    yield filled(page + '"reader":{', '"":[]', "}}")
    yield filled(page + '"blocked":[', "1", '],"last":true,"last":true}')
    yield filled(page + '"blocked":[', '"1"', '],"last":true,"last":true}')
    yield filled('{"items":1,"candidates":{', '"{:06}":{{}}', "}}")
    yield filled(page + '"last":[', "{{}}", '],"last":true}')
    yield filled('{"items":1,"candidates":[', '{{"ad":1,"reward":1}}', "]}")
    yield filled(page + '"last":' + "[" * 190, "[]", "]" * 190 + ',"reader":{"a":1,"a":1}}')
    yield filled('{"items":1,"candidates":[', "9" * 4000, "]}")
