# Written by the stamp stage, from `datasets` in params.yaml. DVC has no conditional stages.
prepared:
  downloads: [youtube, criteo]
  clusters: [criteo]
