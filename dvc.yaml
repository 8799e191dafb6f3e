vars:
  # What stands for the library's source. `feedads init` points this at the stamp stage's hashes.
  - library: feedads
  # DVC has no optional dependency, so the synthetic families name a file that they read anyway.
  - datasets:
      youtube: {first: data/raw/youtube.parquet, second: data/interim/youtube/feeds, params: youtube.ads}
      criteo: {first: data/interim/criteo/clusters, second: data/interim/criteo/feeds, params: criteo.slots}
      symmetric: &synthetic {first: pipeline/build.py, second: pipeline/build.py, params: synthetic}
      heavy-top: *synthetic
      heavy-bottom: *synthetic
      finely-targeted: *synthetic
      bids: *synthetic
      sparse-bids: *synthetic

stages:
  stamp:
    desc: Note what DVC cannot watch. This is the only stage that always runs.
    cmd: python -m pipeline stamp
    always_changed: true
    outs:
      - data/stamps

  download:
    foreach: [youtube, criteo]
    do:
      cmd: python -m pipeline download ${item}
      deps:
        - data/stamps/sources/${item}
        - pipeline/download.py
        - pipeline/paths.py
        - ${library}/datasets
      params:
        - ${item}.source
        - ${item}.stand_in
      outs:
        - data/raw/${item}.parquet

  simulate:
    foreach:
      youtube: {input: data/raw/youtube.parquet, first: youtube.browsing, second: seeds}
      criteo: {input: pipeline/simulate.py, first: criteo.day, second: criteo.slots}
    do:
      cmd: python -m pipeline simulate ${key}
      deps:
        - ${item.input}
        - pipeline/simulate.py
        - pipeline/paths.py
        - ${library}/datasets
      params:
        - seeds
        - ${item.first}
        - ${item.second}
      outs:
        - data/interim/${key}/feeds

  cluster:
    cmd: python -m pipeline cluster
    deps:
      - data/raw/criteo.parquet
      - pipeline/cluster.py
      - pipeline/paths.py
      - ${library}/datasets
    params:
      - seeds
      - criteo.slots
      - criteo.clustering
    outs:
      - data/interim/criteo/clusters

  build:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline build ${key}
      deps:
        - ${item.first}
        - ${item.second}
        - pipeline/build.py
        - pipeline/paths.py
        - ${library}/datasets
        - ${library}/model
      params:
        - seeds
        - ${item.params}
      outs:
        - data/instances/${key}

  allocate:
    foreach: ${datasets}
    do: &allocate
      cmd: python -m pipeline allocate ${key}
      deps:
        - data/instances/${key}
        - pipeline/allocate.py
        - pipeline/paths.py
        - pipeline/running.py
        - ${library}/algorithms
        - ${library}/attention
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/solve
        - ${library}/study/running
        - ${library}/study/store.py
      params:
        - q
        - seeds
        - algorithms
        - options
        - run_time_limit
        - readers
        - threshold_factors
      outs:
        - data/interim/runs/datasets/${key}

  sweep:
    foreach: [ads, slots, q, cap]
    do:
      cmd: python -m pipeline sweep ${item}
      deps:
        - pipeline/sweep.py
        - pipeline/paths.py
        - pipeline/running.py
        - ${library}/algorithms
        - ${library}/datasets
        - ${library}/model
        - ${library}/runtime
        - ${library}/solve
        - ${library}/study/running
        - ${library}/study/store.py
      params:
        - q
        - seeds
        - algorithms
        - options
        - run_time_limit
        - synthetic
        - sweeps.leave_out
        - sweeps.${item}
      outs:
        - data/interim/runs/sweeps/${item}

  own-instance:
    foreach: ${own_instances}
    do:
      cmd: python -m pipeline own-instance ${key}
      deps:
        - data/stamps/instances/${key}
        - pipeline/own_instance.py
        - pipeline/paths.py
        - ${library}/files
        - ${library}/model
        - ${library}/study/running
      params:
        - own_instances.${key}
      outs:
        - data/instances/${key}

  allocate-own:
    foreach: ${own_instances}
    do: *allocate

  own-algorithm:
    foreach: ${own_algorithms}
    do:
      cmd: python -m pipeline own-algorithm ${key}
      deps:
        - data/stamps/algorithms/${key}
        - data/instances
        - pipeline/own_algorithm.py
        - pipeline/paths.py
        - pipeline/running.py
        - ${library}/algorithms
        - ${library}/attention
        - ${library}/datasets
        - ${library}/files
        - ${library}/model
        - ${library}/runtime
        - ${library}/solve
        - ${library}/study/running
        - ${library}/study/store.py
      params:
        - q
        - seeds
        - options
        - run_time_limit
        - readers
        - synthetic
        - sweeps
        - own_instances
        - own_algorithms.${key}
      outs:
        - data/interim/runs/datasets/by-${key}
        - data/interim/runs/sweeps/by-${key}

  tables:
    cmd: python -m pipeline tables
    deps:
      - data/instances
      - data/interim/runs/datasets
      - pipeline/tables.py
      - pipeline/paths.py
      - ${library}/files
      - ${library}/study/store.py
      - ${library}/study/tables.py
    params:
      - seeds
      - own_algorithms
      - own_instances
    outs:
      - data/results/datasets.csv
      - data/results/rewards.csv
      - data/results/metrics.json
      - data/results/runs.parquet
      - data/results/placements.parquet
      - data/results/timings.parquet

  report:
    cmd: python -m pipeline report
    deps:
      - data/results/datasets.csv
      - data/results/runs.parquet
      - data/results/placements.parquet
      - data/results/timings.parquet
      - data/interim/runs/sweeps
      - pipeline/report.py
      - pipeline/paths.py
      - ${library}/charts
      - ${library}/files
      - ${library}/runtime
      - ${library}/study/reporting
      - ${library}/study/store.py
      - ${library}/study/tables.py
    params:
      - own_algorithms
    outs:
      - data/results/findings.csv
      - data/results/figures
      - data/results/report.html
      - data/results/sweep-runs.parquet
      - data/results/sweep-placements.parquet
      - data/results/sweep-timings.parquet

metrics:
  - data/results/metrics.json

plots:
  - share-of-the-optimum:
      template: bar_horizontal
      x: {data/results/figures/quality-against-time.csv: share}
      y: {data/results/figures/quality-against-time.csv: algorithm}
  - data/results/figures/quality-against-time.svg
  - data/results/figures/reward-youtube.svg
  - data/results/figures/reward-criteo.svg
  - data/results/figures/reward-by-q.svg
  - data/results/figures/reward-by-cap.svg
  - data/results/figures/time-by-ads.svg
  - data/results/figures/time-by-slots.svg
