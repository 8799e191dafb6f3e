from typing import Annotated

import typer

from feedads import datasets, study
from feedads.study.project import paths
from feedads.study.project.rows import rows_of
from feedads.study.project.running import for_each_seed, stage
from feedads.study.running.own_code import log_opened_files


def build(dataset: Annotated[str, typer.Argument(help="One of `datasets`, such as bids.")]) -> None:
    """Write a dataset's reward instance for each seed into data/instances/."""
    with stage("build", dataset) as run:
        params, seeds = run.params, run.params.seeds_of(dataset)
        # The paper's instance needs only 24 published figures, which the stand-in adds nothing to.
        is_real = "youtube" in params.datasets and params.youtube.source != "stand-in"
        reads_videos = dataset == "youtube" or (dataset == "youtube-paper" and is_real)
        videos = rows_of(run, "youtube") if reads_videos and seeds else None

        def write(seed: int) -> None:
            out, feed = run.out(params.instance(dataset, seed)), paths.feed(dataset, seed)
            if dataset == "youtube-paper":
                datasets.build_youtube_paper(out, videos)
            elif videos:
                ads = dict(params.youtube.ads)
                datasets.build_youtube(videos, feed, out, seed=seed, **ads)
                if params.resamples(dataset):
                    twin, ads["rewards"] = run.out(paths.normal_twin(dataset, seed)), "normal"
                    datasets.build_youtube(videos, feed, twin, seed=seed, **ads)
            elif dataset == "criteo":
                datasets.build_criteo(paths.clusters(seed), feed, out)
            else:
                datasets.build_synthetic(dataset, out, seed=seed, **dict(params.synthetic))

        for_each_seed(write, seeds)


def own_dataset(name: Annotated[str, typer.Argument(help="A key of own_datasets.")]) -> None:
    """Call one of your functions for each seed, and add its instances to data/instances/."""
    with stage("own-dataset", name) as run:
        spec, options = run.params.own_datasets[name], run.params.options.get(name)
        outs = {seed: run.out(paths.instance(name, seed)).absolute() for seed in run.params.seeds}
        with log_opened_files(run.opened_log):
            study.build_own_dataset(spec, outs, options=options)


def own_instance(name: Annotated[str, typer.Argument(help="A key of own_instances.")]) -> None:
    """Check one of your files, and add each of its sessions to data/instances/."""
    from feedads.study.project.arguments import reading_of
    from feedads.study.running.own import import_sessions

    with stage("own-instance", name) as run:
        source, folder = run.params.own_file(name), run.out(paths.INSTANCES / name)
        import_sessions(source, folder, **reading_of(run.params, name))
