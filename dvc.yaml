# download -> simulate, cluster -> build -> allocate -> tables -> sweeps, experiments -> report
#
# Outputs persist, so DVC deletes nothing: a stage replaces its own files once it has succeeded,
# and its record says what they were made from. Your own stages go in a subfolder's dvc.yaml.
vars:
  - layout: 4

stages:
  stamp:
    desc: Check params.yaml, and note what DVC cannot watch, such as code and local files.
    cmd: python -m pipeline stamp
    always_changed: true
    outs:
      - data/stamps: &kept {persist: true}

  download:
    foreach: [youtube, criteo]
    do:
      desc: Fetch the rows into data/raw, which DVC never pushes, and write a receipt for them.
      cmd: python -m pipeline download ${item}
      deps: ["data/stamps/data/${item}", "data/stamps/sources/${item}"]
      params: ["${item}.stand_in", push_rows]
      outs:
        - data/interim/${item}/source: *kept
        - data/records/download/${item}.json: *kept

  simulate:
    foreach:
      youtube: {reads: youtube.browsing, over: seeds}
      criteo: {reads: criteo.day, over: criteo.slots}
    do:
      desc: Draw a browsing session, or a day of ad blocks, for each seed.
      cmd: python -m pipeline simulate ${key}
      deps: ["data/stamps/data/${key}", "data/interim/${key}/source"]
      params: [seeds, "${item.reads}", "${item.over}"]
      outs:
        - data/interim/${key}/feeds: *kept
        - data/records/simulate/${key}.json: *kept

  cluster:
    foreach: [criteo]
    do:
      desc: Cluster Criteo's rows with k-means, and average their rewards by minute.
      cmd: python -m pipeline cluster
      deps: [data/stamps/data/criteo, data/interim/criteo/source]
      params: [seeds, criteo.slots, criteo.clustering]
      outs:
        - data/interim/criteo/clusters: *kept
        - data/records/cluster.json: *kept

  build:
    foreach:  # one that params.yaml leaves out passes idly
      youtube-paper: {from: data/interim/youtube/source, reads: youtube.stand_in}
      youtube: {from: data/interim/youtube, reads: youtube.ads}
      criteo: {from: data/interim/criteo, reads: criteo.slots}
      symmetric: &drawn {from: data/stamps/recipe, reads: synthetic}
      heavy-top: *drawn
      heavy-bottom: *drawn
      finely-targeted: *drawn
      bids: *drawn
      sparse-bids: *drawn
    do:
      desc: Write each ad's reward in each slot, as one Parquet file for each seed.
      cmd: python -m pipeline build ${key}
      deps: ["data/stamps/data/${key}", "${item.from}"]
      params: [seeds, "${item.reads}"]
      outs:
        - data/instances/${key}: *kept
        - data/records/build/${key}.json: *kept

  allocate: &allocate
    matrix: {dataset: "${datasets}"}
    desc: Run every algorithm on every instance, and simulate readers on each answer.
    cmd: python -m pipeline allocate ${item.dataset}
    deps: [data/stamps/code, data/stamps/options, "data/instances/${item.dataset}"]
    params: [q, attention, settings, algorithms, run_time_limit, readers, threshold_factors]
    outs:
      - data/interim/runs/datasets/${item.dataset}: *kept
      - data/records/allocate/${item.dataset}.json: *kept

  # What you add in params.yaml joins the tables here.
  own-dataset:
    foreach: ${own_datasets}
    do:
      cmd: python -m pipeline own-dataset ${key}
      deps: [data/stamps/code, "data/stamps/own-dataset/${key}"]
      params: [seeds, "own_datasets.${key}"]
      outs:
        - data/instances/${key}: *kept
        - data/records/own-dataset/${key}.json: *kept

  own-instance:
    foreach: ${own_instances}
    do:
      cmd: python -m pipeline own-instance ${key}
      deps: ["data/stamps/own-instance/${key}"]
      params: ["own_instances.${key}"]
      outs:
        - data/instances/${key}: *kept
        - data/records/own-instance/${key}.json: *kept

  allocate-own-dataset: {<<: *allocate, matrix: {dataset: "${own_datasets}"}}
  allocate-own-instance: {<<: *allocate, matrix: {dataset: "${own_instances}"}}

  own-algorithm:
    foreach: ${own_algorithms}
    do:
      cmd: python -m pipeline own-algorithm ${key}
      deps: [data/stamps/code, data/stamps/options, "data/stamps/own-algorithm/${key}", data/instances]
      params: [q, attention, settings, run_time_limit, readers, "own_algorithms.${key}",
               datasets, own_datasets, own_instances]
      outs:
        - data/interim/runs/datasets/by-${key}: *kept
        - data/records/own-algorithm/${key}.json: *kept

  tables:
    desc: Join the runs into the result tables, and print the main one.
    cmd: python -m pipeline tables
    deps: [data/stamps/code, data/stamps/parameters, data/instances, data/interim/runs/datasets]
    params: [datasets, own_algorithms, own_datasets, own_instances]
    outs:
      - data/results/datasets.csv: *kept
      - data/results/differences.csv: *kept
      - data/results/metrics.json: *kept
      - data/results/placements.parquet: *kept
      - data/results/replication.csv: *kept
      - data/results/rewards.csv: *kept
      - data/results/runs.parquet: *kept
      - data/results/summary.csv: *kept
      - data/results/timings.parquet: *kept
      - data/interim/tables: *kept
      - data/records/tables.json: *kept

  sweep:
    foreach: [ads, slots, q, cap]
    do:
      desc: Run the algorithms along one grid.
      cmd: python -m pipeline sweep ${item}
      deps: &of_runs [data/stamps/code, data/stamps/options, data/instances]
      params: [q, attention, settings, algorithms, run_time_limit, seeds, synthetic, datasets,
               sweeps.families, sweeps.seeds, sweeps.leave_out, "sweeps.${item}"]
      outs:
        - data/interim/runs/sweeps/${item}: *kept
        - data/records/sweep/${item}.json: *kept

  theorems:
    desc: Run the paper's own bad cases.
    cmd: python -m pipeline theorems
    deps: [data/stamps/code]
    outs:
      - data/interim/runs/sweeps/theorems: *kept
      - data/records/theorems.json: *kept

  experiment:
    foreach:
      frontier: {reads: frontier}
      real-readers: {reads: real_readers}
      one-rate: {reads: one_rate}
      fatigue: {reads: fatigue}
      pages: {reads: pages}
      online: {reads: online}
      payments: {reads: payments}
      budgets: {reads: budgets}
    do:
      desc: Change one thing in the paper's model.
      cmd: python -m pipeline experiment ${key}
      deps: *of_runs
      params: [q, attention, settings, algorithms, run_time_limit, synthetic, "${item.reads}",
               datasets, own_datasets, own_instances]
      outs:
        - data/interim/runs/experiments/${key}.parquet: *kept
        - data/records/experiment/${key}.json: *kept

  own-experiments:
    foreach: ${own_algorithms}
    do:
      cmd: python -m pipeline own-experiments ${key}
      deps: [data/stamps/code, data/stamps/options, "data/stamps/own-experiments/${key}", data/instances]
      params: [q, attention, settings, run_time_limit, seeds, synthetic, "own_algorithms.${key}",
               datasets, own_datasets, own_instances, sweeps, real_readers, one_rate, fatigue,
               pages, online]
      outs:
        - data/interim/runs/experiments/by-${key}: *kept
        - data/records/own-experiments/${key}.json: *kept

  report:
    desc: Judge the paper's claims, draw the figures, and write data/results/report.html.
    cmd: python -m pipeline report
    deps:
      - data/stamps/code
      - data/stamps/parameters
      - data/records/tables.json
      - data/instances
      - data/interim/youtube/feeds
      - data/interim/criteo/clusters
      - data/interim/runs/sweeps
      - data/interim/runs/experiments
    outs:
      - data/results/experiments: *kept
      - data/results/figures: *kept
      - data/results/findings.csv: *kept
      - data/results/frontier.parquet: *kept
      - data/results/provenance.json: *kept
      - data/results/report.html: *kept
      - data/results/sweep-placements.parquet: *kept
      - data/results/sweep-runs.parquet: *kept
      - data/results/sweep-timings.parquet: *kept
      - data/results/tables: *kept
      - data/interim/plots: *kept
      - data/records/report.json: *kept

metrics:
  - data/results/metrics.json

plots:
  - share-of-the-optimum:
      template: bar_horizontal
      x: {data/results/summary.csv: share}
      y: {data/results/summary.csv: algorithm}
  - data/interim/plots
