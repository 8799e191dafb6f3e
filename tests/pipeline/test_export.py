"""The exported benchmark, as a stranger reads it: with polars, arithmetic and its README."""

import hashlib
import json
import math
import shutil
import struct
from itertools import pairwise, product
from pathlib import Path
from unittest.mock import patch

import polars as pl
import pytest

from feedads import Attention
from feedads.model.effects import Effects
from tests.pages import ROOT
from tests.pipeline.project import FEW_RUNS, VIDEOS, Project, files_in
from tests.pipeline.test_sharing import LOG

pytestmark = pytest.mark.xdist_group("export")

FEED = "ad,slot,reward,advertiser,q_ad\n007,1,9,x,0.5\n007,2,8,x,\ntea,2,3,y,\ntea,4,7,y,0.3\n"
FEED += "car,3,6,x,0.1\ncar,5,9,x,\npen,4,4,z,\npen,5,5,z,\n"
OPTIMAL = FEW_RUNS | {"algorithms": ["optimal"]}


def allocate(project, *datasets):
    for name in datasets:
        project.pipeline("allocate", name)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("export"))
    project.create(datasets=["bids"], own_instances={"feed": "feed.csv"}, **OPTIMAL)
    project.write({"feed.csv": FEED})
    project.pipeline("build", "bids")
    project.pipeline("own-instance", "feed")
    allocate(project, "bids", "feed")
    return project


@pytest.fixture
def project(built, tmp_path):
    return built.copy(tmp_path / "study")


def exported(project):
    project.pipeline("export", "out")
    return project.folder / "out", json.loads((project.folder / "out/manifest.json").read_text())


def value_of(placed, entry, settings):
    def at(rate, slot):
        return rate[min(slot, len(rate)) - 1] if isinstance(rate, list) else rate

    def by_gap(name, gap):
        return dict(enumerate(settings[name] or [], 1)).get(gap, 1)

    ads, reach, value, last = {edge["slot"]: edge for edge in placed}, 1, 0, -math.inf
    for slot in range(1, entry["n_slots"] + 1):
        value += reach * at(settings["item_value"], slot)
        reach *= 1 - at(entry["q"], slot)
        if edge := ads.get(slot):
            value += reach * (edge["reward"] * by_gap("fatigue", slot - last) - settings["reserve"])
            q_ad = at(entry["q_ad"], slot) if edge.get("q_ad") is None else edge["q_ad"]
            odds, last = by_gap("fatigue_odds", slot - last), slot
            reach *= 1 - odds * q_ad / (1 - q_ad + odds * q_ad)
    return value


def is_allowed(placed, rules):
    slots, ads = sorted(edge["slot"] for edge in placed), {edge["ad"] for edge in placed}
    return (
        all(later - earlier >= rules["min_gap"] for earlier, later in pairwise(slots))
        and (rules["repeat"] or len(ads) == len(placed))
        and len({edge.get("advertiser", edge["ad"]) for edge in placed}) == len(ads)
        and len(placed) <= (rules["max_ads"] or len(placed))
        and all(rules["first_slot"] <= slot <= (rules["last_slot"] or slot) for slot in slots)
        and not {*slots} & {*rules["blocked"]}
        and all(edge["reward"] >= rules["floor"] for edge in placed)
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"q": [0.3, 0.05], "settings": {"q_ad": 0.2, "min_gap": 2, "blocked": [2], "max_ads": 3}},
        {"attention": "rates.json", "settings": {"item_value": [2, 0.5], "page_size": 2}},
        {"settings": {"fatigue": [0.6, 0.9], "fatigue_odds": [2, 1.5, 1.2]}},
        {"settings": {"reserve": 0.9, "fatigue": [0.6]}},
    ],
    ids=["the paper's", "rules", "fitted rates and an item value", "fatigue", "a reserve"],
)
def test_each_optimum_is_its_layouts_value_and_no_other_layout_has_more(project, changes):
    shutil.copy(ROOT / "tests/formats/v2/rates.json", project.folder)
    project.set(changes)
    allocate(project, "bids", "feed")
    folder, manifest = exported(project)
    entries, settings = manifest["instances"], manifest["settings"]
    assert [(e["dataset"], e["seed"]) for e in entries] == [("bids", 0), ("bids", 1), ("feed", 0)]
    for entry in entries:
        assert hashlib.sha256((folder / entry["path"]).read_bytes()).hexdigest() == entry["sha256"]
        edges, layout = (pl.read_parquet(folder / entry[key]) for key in ("path", "layout"))
        placed = layout.join(edges, ["ad", "slot"]).to_dicts()
        assert len(placed) == layout.height > 0
        assert is_allowed(placed, settings)
        assert value_of(placed, entry, settings) == pytest.approx(entry["optimum"], rel=1e-12)
        assert entry["optimum"] <= entry["upper_bound"] <= entry["optimum"] * (1 + 2e-6)
    choices = [[None, *slot.to_dicts()] for slot in edges.partition_by("slot")]
    layouts = ([edge for edge in each if edge] for each in product(*choices))
    best = max(value_of(each, entry, settings) for each in layouts if is_allowed(each, settings))
    assert best == pytest.approx(entry["optimum"], rel=1e-12)


def test_the_manifest_has_a_fitted_curve_beside_a_typed_one_which_is_marked(project):
    rates = Attention(0.1, 0.1, _effects=Effects(fatigue=(0.5,), fatigue_odds=(3.0,)))
    project.set({"attention": "shop", "settings": {"fatigue_odds": [2]}})
    with patch("feedads.study.project.arguments.read_curve", return_value=rates):
        allocate(project, "bids", "feed")
        folder, manifest = exported(project)
    settings, entry = manifest["settings"], manifest["instances"][0]
    assert (settings["fatigue"], settings["fatigue_odds"]) == ([0.5], [2])
    assert manifest["conditions"].endswith("fatigue=[0.5], fatigue_odds=[2] (assumed)")
    edges, layout = (pl.read_parquet(folder / entry[key]) for key in ("path", "layout"))
    placed = layout.join(edges, ["ad", "slot"]).to_dicts()
    assert value_of(placed, entry, settings) == pytest.approx(entry["optimum"], rel=1e-12)


@pytest.mark.parametrize("limit", [{"tolerance": 0.9}, {"time_limit": 0}])
def test_an_optimum_that_is_not_proven_is_null(project, limit):
    project.set({"options.optimal": limit, "synthetic.n_ads": 20, "synthetic.n_slots": 100})
    project.pipeline("build", "bids")
    allocate(project, "bids", "feed")
    folder, manifest = exported(project)
    unproven = [e for e in manifest["instances"] if e["optimum"] is None]
    assert f"the optimum of {len(unproven)} instance" in project.output
    assert {entry["layout"] for entry in unproven} == {None}
    assert all((folder / entry["path"]).is_file() for entry in unproven)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda p: p.set({"q": 0.2}), "allocate@bids is not up to date with q"),
        (lambda p: p.set({"synthetic.bid_sigma": 2}), "build@bids is not up to date"),
        (lambda p: p.edit("feed.csv", "007,1,9", "007,1,90"), "own-instance@feed is not up to"),
        (lambda p: p.write({"data/instances/bids/0.parquet": ""}), "single-item build@bids"),
        (lambda p: p.set({"datasets": ["bids", "symmetric"]}), "allocate@symmetric has not run"),
        (lambda p: p.set({"algorithms": ["refined"]}), "Add optimal to algorithms"),
    ],
)
def test_stale_results_are_refused_and_nothing_changes(project, edit, message):
    edit(project)
    before = files_in(project.folder / "data")
    assert message in project.pipeline("export", "out", status=2)
    assert not (project.folder / "out").exists()
    assert files_in(project.folder / "data") == before


def test_a_second_export_replaces_only_what_the_first_wrote(project):
    folder, _ = exported(project)
    mine = {"out/notes.txt": "a", "out/instances/bids/7.parquet": "b"}
    mine["out/layouts/bids/1.parquet"] = "edited"
    project.write(mine)
    project.set({"seeds": [0], "q": 0.2})
    project.pipeline("build", "bids")
    allocate(project, "bids", "feed")
    assert {entry["q"] for entry in exported(project)[1]["instances"]} == {0.2}
    assert not (folder / "instances/bids/1.parquet").exists()
    assert {name: (project.folder / name).read_text() for name in mine} == mine


@pytest.mark.parametrize(
    ("again", "name"),
    [
        (False, "out/README.md"),
        (False, "out/instances"),
        (True, "out/manifest.json"),
        (False, "out"),
    ],
)
def test_a_users_file_that_is_in_the_way_stops_it_and_is_kept(project, again, name):
    if again:
        exported(project)
    project.write({name: "mine"})
    before = files_in(project.folder)
    assert name in project.pipeline("export", "out", status=2)
    assert files_in(project.folder) == before


def test_the_studys_own_instances_are_not_taken_for_an_earlier_export(project):
    (project.folder / "data/README.md").unlink()
    assert "0.parquet is in the way" in project.pipeline("export", "data", status=2)


def test_an_interrupted_export_has_no_manifest_and_can_be_run_again(project):
    folder, _ = exported(project)
    whole, replace = files_in(folder), Path.replace

    def interrupted(source, target):
        if "layouts" in target.parts:
            raise KeyboardInterrupt
        return replace(source, target)

    with patch.object(Path, "replace", interrupted):
        project.pipeline("export", "out", status=130)
    assert not (folder / "manifest.json").exists()
    exported(project)
    assert files_in(folder) == whole


def build(project, dataset):
    for stage in (
        "download",
        "simulate",
        *["cluster"] * (dataset == "criteo"),
        "build",
        "allocate",
    ):
        project.pipeline(stage, *[dataset] * (stage != "cluster"))


@pytest.mark.parametrize(
    ("dataset", "innocent", "change"),
    [
        ("criteo", {}, {"criteo.source": "log.txt"}),
        ("youtube", {"youtube.source": "videos.csv"}, {"youtube.ads.rewards": "resampled"}),
    ],
)
def test_real_values_are_left_out_and_their_recipe_builds_them(tmp_path, dataset, innocent, change):
    author = Project(tmp_path / "author").create(datasets=[dataset], seeds=[3], **OPTIMAL)
    author.write(sources := {"log.txt": LOG, "videos.csv": VIDEOS})
    for changes, counts in [(innocent, (1, 0)), (change, (0, 1))]:
        author.set(changes)
        build(author, dataset)
        folder, manifest = exported(author)
        assert (len(manifest["instances"]), len(manifest["left_out"])) == counts
    tables = [pl.read_parquet(file) for file in folder.rglob("*.parquet")]
    assert [table.columns for table in tables] == [["ad", "slot"]]

    (entry,) = manifest["left_out"]
    checksums = {hashlib.sha256(text.encode()).hexdigest(): text for text in sources.values()}
    stranger = Project(tmp_path / "stranger").create(datasets=[dataset], **OPTIMAL)
    stranger.write({"copy": checksums[entry["recipe"]["source"]["sha256"]]})
    stranger.set(entry["recipe"]["params"] | {f"{dataset}.source": "copy"})
    build(stranger, dataset)
    file = max(stranger.folder.glob(f"data/instances/{dataset}/3.*"))  # and not its normal twin
    values = [value for column in pl.read_parquet(file) for value in column]
    packed = struct.pack(f"<{len(values)}d", *values)
    assert hashlib.sha256(packed).hexdigest() == entry["values_sha256"]
