# DVC cannot pick parameters by a stage's name. So the stamp stage copies what each such stage
# reads into data/stamps/params/, and the stage depends on that file.
vars:
  # What stands for the library's source. `feedads init` points this at the stamp stage's hashes.
  - library: feedads
  - pipeline/prepared.yaml

stages:
  stamp:
    desc: Note what DVC cannot watch. This is the only stage that always runs.
    cmd: python -m pipeline stamp
    always_changed: true
    outs:
      - data/stamps:
          persist: true
      - data/interim/youtube-paper/params.json
      - data/interim/youtube/params.json
      - data/interim/criteo/params.json
      - data/interim/symmetric/params.json
      - data/interim/heavy-top/params.json
      - data/interim/heavy-bottom/params.json
      - data/interim/finely-targeted/params.json
      - data/interim/bids/params.json
      - data/interim/sparse-bids/params.json

  download:
    foreach: ${prepared.downloads}
    do:
      desc: The rows go to data/raw, which DVC does not track, and so never pushes.
      cmd: python -m pipeline download ${item}
      deps:
        - data/stamps/params/download/${item}
        - data/stamps/sources/${item}
        - pipeline/download.py
        - pipeline/params.py
        - pipeline/paths.py
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
      outs:
        - data/interim/${item}/source

  simulate:
    foreach: ${prepared.downloads}
    do:
      cmd: python -m pipeline simulate ${item}
      deps:
        - data/interim/${item}/source
        - data/stamps/params/simulate/${item}
        - pipeline/download.py
        - pipeline/params.py
        - pipeline/paths.py
        - pipeline/simulate.py
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
      params:
        - seeds
      outs:
        - data/interim/${item}/feeds

  cluster:
    foreach: ${prepared.clusters}
    do:
      cmd: python -m pipeline cluster
      deps:
        - data/interim/${item}/source
        - pipeline/cluster.py
        - pipeline/download.py
        - pipeline/params.py
        - pipeline/paths.py
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
      params:
        - seeds
        - criteo.slots
        - criteo.clustering
      outs:
        - data/interim/${item}/clusters

  build:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline build ${item}
      deps:
        - data/interim/${item}
        - data/stamps/sources/${item}
        - pipeline/build.py
        - pipeline/download.py
        - pipeline/params.py
        - pipeline/paths.py
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
      outs:
        - data/instances/${item}

  own-dataset:
    foreach: ${own_datasets}
    do:
      cmd: python -m pipeline own-dataset ${key}
      deps:
        - data/stamps/functions/${key}
        - data/stamps/params/options/${key}
        - pipeline/own_dataset.py
        - pipeline/params.py
        - pipeline/paths.py
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/study/running
      params:
        - seeds
      outs:
        - data/instances/${key}

  own-instance:
    foreach: ${own_instances}
    do:
      cmd: python -m pipeline own-instance ${key}
      deps:
        - data/stamps/params/own-instance/${key}
        - data/stamps/sources/${key}
        - pipeline/own_instance.py
        - pipeline/params.py
        - pipeline/paths.py
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/study/running
      params:
        - own_instances.${key}
      outs:
        - data/instances/${key}

  allocate: &allocate
    matrix:
      dataset: ${datasets}
    cmd: python -m pipeline allocate ${item.dataset}
    deps:
      - data/instances/${item.dataset}
      - data/stamps/params/allocate
      - pipeline/allocate.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - algorithms
      - run_time_limit
      - readers
      - threshold_factors
    outs:
      - data/interim/runs/datasets/${item.dataset}

  allocate-own-dataset:
    <<: *allocate
    matrix:
      dataset: ${own_datasets}

  allocate-own:
    <<: *allocate
    matrix:
      dataset: ${own_instances}

  sweep:
    foreach: [ads, slots, q, cap]
    do:
      cmd: python -m pipeline sweep ${item}
      deps:
        - data/stamps/params/sweep
        - pipeline/params.py
        - pipeline/paths.py
        - pipeline/running.py
        - pipeline/sweep.py
        - ${library}/algorithms
        - ${library}/attention
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/solve
        - ${library}/study/paper.py
        - ${library}/study/running
        - ${library}/study/store.py
      params:
        - q
        - settings
        - run_time_limit
        - synthetic
        - sweeps.${item}
      outs:
        - data/interim/runs/sweeps/${item}

  theorems:
    cmd: python -m pipeline theorems
    deps:
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/theorems.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    outs:
      - data/interim/runs/sweeps/theorems

  frontier:
    cmd: python -m pipeline frontier
    deps:
      - data/stamps/params/frontier
      - pipeline/frontier.py
      - pipeline/params.py
      - pipeline/paths.py
      - ${library}/algorithms
      - ${library}/charts
      - ${library}/comparison
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
    outs:
      - data/results/frontier.parquet

  experiment:
    matrix:
      name: [one-rate, payments, budgets]
    cmd: python -m pipeline experiment ${item.name}
    deps:
      - data/stamps/params/experiment/${item.name}
      - pipeline/experiment.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - run_time_limit
    outs:
      - data/interim/runs/experiments/${item.name}.parquet

  # The one experiment that reads the datasets.
  pages:
    cmd: python -m pipeline experiment pages
    deps:
      - data/instances
      - data/stamps/params/experiment/pages
      - pipeline/experiment.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - run_time_limit
    outs:
      - data/interim/runs/experiments/pages.parquet

  own-algorithm: &own-algorithm
    matrix:
      algorithm: ${own_algorithms}
      dataset: ${datasets}
    cmd: python -m pipeline own-algorithm ${item.algorithm} --on ${item.dataset}
    deps:
      - data/instances/${item.dataset}
      - data/stamps/functions/${item.algorithm}
      - data/stamps/params/options/${item.algorithm}
      - pipeline/own_algorithm.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - run_time_limit
      - readers
    outs:
      - data/interim/runs/datasets/by-${item.algorithm}/${item.dataset}

  own-algorithm-own-dataset:
    <<: *own-algorithm
    matrix:
      algorithm: ${own_algorithms}
      dataset: ${own_datasets}

  own-algorithm-own-instance:
    <<: *own-algorithm
    matrix:
      algorithm: ${own_algorithms}
      dataset: ${own_instances}

  own-sweep:
    foreach: ${own_algorithms}
    do:
      cmd: python -m pipeline own-algorithm ${key} --on sweeps
      deps:
        - data/stamps/functions/${key}
        - data/stamps/params/options/${key}
        - data/stamps/params/own-sweep/${key}
        - pipeline/own_algorithm.py
        - pipeline/params.py
        - pipeline/paths.py
        - pipeline/running.py
        - ${library}/algorithms
        - ${library}/attention
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/solve
        - ${library}/study/paper.py
        - ${library}/study/running
        - ${library}/study/store.py
      params:
        - q
        - settings
        - run_time_limit
        - synthetic
      outs:
        - data/interim/runs/sweeps/by-${key}

  own-experiment:
    matrix:
      algorithm: ${own_algorithms}
      name: [one-rate]
    cmd: python -m pipeline experiment ${item.name} --own ${item.algorithm}
    deps:
      - data/stamps/functions/${item.algorithm}
      - data/stamps/params/options/${item.algorithm}
      - data/stamps/params/own-experiment/${item.algorithm}/${item.name}
      - pipeline/experiment.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - run_time_limit
    outs:
      - data/interim/runs/experiments/by-${item.algorithm}/${item.name}.parquet

  own-pages:
    matrix:
      algorithm: ${own_algorithms}
    cmd: python -m pipeline experiment pages --own ${item.algorithm}
    deps:
      - data/instances
      - data/stamps/functions/${item.algorithm}
      - data/stamps/params/options/${item.algorithm}
      - data/stamps/params/own-experiment/${item.algorithm}/pages
      - pipeline/experiment.py
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/running.py
      - ${library}/algorithms
      - ${library}/attention
      - ${library}/datasets
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/solve
      - ${library}/study/paper.py
      - ${library}/study/running
      - ${library}/study/store.py
    params:
      - q
      - settings
      - run_time_limit
    outs:
      - data/interim/runs/experiments/by-${item.algorithm}/pages.parquet

  tables:
    cmd: python -m pipeline tables
    deps:
      - data/instances
      - data/interim/runs/datasets
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/tables.py
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/study/paper.py
      - ${library}/study/store.py
      - ${library}/study/tabulating
    params:
      - seeds
      - datasets
      - own_algorithms
      - own_datasets
      - own_instances
    outs:
      - data/results/datasets.csv
      - data/results/differences.csv
      - data/results/metrics.json
      - data/results/placements.parquet
      - data/results/replication.csv
      - data/results/rewards.csv
      - data/results/runs.parquet
      - data/results/summary.csv
      - data/results/timings.parquet

  report:
    cmd: python -m pipeline report
    deps:
      - data/interim/runs/experiments
      - data/interim/runs/sweeps
      - data/results/datasets.csv
      - data/results/frontier.parquet
      - data/results/placements.parquet
      - data/results/runs.parquet
      - data/results/timings.parquet
      - data/stamps/params/report
      - pipeline/params.py
      - pipeline/paths.py
      - pipeline/report.py
      - ${library}/charts
      - ${library}/files
      - ${library}/model
      - ${library}/runtime
      - ${library}/study/paper.py
      - ${library}/study/reporting
      - ${library}/study/store.py
      - ${library}/study/tabulating
    outs:
      - data/interim/plots
      - data/results/experiments
      - data/results/figures
      - data/results/findings.csv
      - data/results/provenance.json
      - data/results/report.html
      - data/results/sweep-placements.parquet
      - data/results/sweep-runs.parquet
      - data/results/sweep-timings.parquet
      - data/results/tables

metrics:
  - data/results/metrics.json

plots:
  - share-of-the-optimum:
      template: bar_horizontal
      x: {data/results/summary.csv: share}
      y: {data/results/summary.csv: algorithm}
  - data/interim/plots
