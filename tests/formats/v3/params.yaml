version: 3  # of this file's format

q: 0.1  # the chance of leaving after an item or an ad; or a list, with one for each slot
attention: null  # in place of q: a file of fitted rates, or the measured curve shop or world-cup
settings: {}  # any of feedads.allocate's, such as {min_gap: 3, q_ad: 0.2}
seeds: 20  # how many, from 0, or a list of them

# Delete a name to leave it out. youtube-paper is the paper's own instance, regenerated.
datasets: [youtube-paper, youtube, criteo, symmetric, heavy-top, heavy-bottom, finely-targeted,
           bids, sparse-bids]
push_rows: false  # whether `dvc push` may upload the rows of YouTube and Criteo

# A source is stand-in, download, mirror (Criteo only), kaggle:OWNER/NAME/FILE, an http(s) URL,
# a path, or env:NAME for one that is kept in an environment variable.
youtube:
  source: stand-in
  stand_in:
    seed: 0
  browsing:
    stay: 0.5  # the chance that the next video is of the same category
  ads:
    advertisers: 15  # each has one ad per category
    alpha_match: 0.8
    alpha_other: 0.01

criteo:
  source: stand-in  # Criteo's terms allow non-commercial use only
  stand_in:
    seed: 0
    rows: 1000000
  slots: 1440  # the minutes of a day
  day:
    blocks: 144
    slots_per_block: 10
  clustering:
    clusters: 100
    click_factor: 10
    sample_rows: 200000  # k-means is fitted on these, and then every row is assigned
    scaling: none  # or signed-log

synthetic:
  n_ads: 100
  n_slots: 1000
  low: 1
  high: 10
  bid_sigma: 1.0  # these three are for bids and sparse-bids
  relevance_sigma: 0.5
  keep: 0.2

algorithms:
  - backward-greedy
  - backward-proxy
  - global-greedy
  - forward-greedy
  - online
  - matching
  - flow
  - flow-greedy
  - refined
  - optimal

# The options of each algorithm, and of your own datasets and instances.
options:
  online: {discount: true}

run_time_limit: 300  # seconds; a run that passes it is ended and marked
readers: 100000  # simulated on each answer
threshold_factors: [0, 0.01, 0.03, 0.1, 0.3, 0.5, 1, 2]  # for online

# The sweeps and experiments run on any datasets, your own too. Their feeds are cut to each size.
sweeps:
  families: [symmetric, bids, youtube]
  seeds: 5  # how many of the seeds above, or null for all
  leave_out: []  # algorithms; without optimal there are no shares
  ads: [100, 300, 1000, 3000, 10000]
  slots: [1000, 3000, 10000, 30000, 100000]
  q: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9]
  cap: [1, 2, 5, 10, 15, 20, 30, 50, 100]

# Reward against items read: refined by item value and under caps, beside the fixed intervals.
frontier:
  sessions: 300  # 0 leaves it out
  family: [bids, youtube]  # a dataset, a list of them, or null for all
  n_ads: 20
  n_slots: 50
  interval: 5  # the baseline has an ad every so many slots
  keep_items: [1, 0.98]  # the shares of its items read at which the lift is given
  caps: [1, 2, 3, 4, 5, 7, 10]

# The ranking under the two curves that were measured on real readers.
real_readers:
  seeds: 20  # how many feeds; 0 leaves it out
  family: [bids, youtube]
  n_slots: 60
  leave_out: []  # algorithms

# What each algorithm loses by assuming one quit rate. The true rates always pool to the study's.
one_rate:
  seeds: 100  # how many feeds; 0 leaves it out
  family: [bids, youtube]
  n_ads: 15  # with more, proving the optimum soon takes long
  n_slots: 50
  leave_out: []  # algorithms
  spreads: [0, 0.5, 1, 1.5]  # standard deviations of the ads' log odds of losing the reader
  falls: [1, 2, 4, 8, 16]  # the odds of leaving after the first item, over those after the last

# What each algorithm loses by ignoring fatigue. The curves are assumptions, for this experiment
# alone. One for the whole study goes under settings.
fatigue:
  seeds: 20  # how many feeds; 0 leaves it out
  family: [bids, youtube]
  n_ads: 10  # with 15, proving the optimum takes 30 times as long
  n_slots: 50
  leave_out: []  # algorithms
  losses: [0, 0.25, 0.5, 0.75]  # the share of its reward that an ad right after another loses
  horizon: 8  # the gap by which that loss has faded to nothing

# What each algorithm loses when it gets the feeds a page at a time.
pages:
  seeds: 20  # how many feeds of each dataset; 0 leaves it out
  family: null
  n_slots: 60  # a feed is the top of an instance
  leave_out: [optimal]  # which is slow in pages, and is run on the whole feed in any case
  sizes: [1, 5, 10, 20, 60]
  min_gaps: [1, 3]

# How much of refined's reward is paid under VCG, as bidders are added.
payments:
  seeds: 60  # how many feeds; 0 leaves it out
  family: [bids, youtube]
  n_slots: 20
  bidders: [1, 2, 5, 10, 20, 50]
  caps: [5, 1]  # each gives a further curve
  bid_sigmas: [0, 2]  # the most bidders again at these, to show what the share rests on
  markets: [3, 20]
  reserves: [0.5, 0.75, 0.9]
  lies: [0.25, 0.5, 0.75, 0.9, 1.5]
  lie_seeds: 20

# What refined can bill as budgets tighten.
budgets:
  seeds: 10  # how many days; 0 leaves it out
  family: [bids, youtube]
  sessions: 300  # in a day
  advertisers: 20  # in a day
  n_ads: 6  # how many of them bid in a session
  n_slots: 10
  levels: [2, 1, 0.5, 0.25]  # the budgets' total, over the reward with no budgets
  spread: 1  # the standard deviation of the logarithm of a budget over that advertiser's demand

own_algorithms: {}  # such as {my-idea: "my_idea:choose"}, for choose() in my_idea.py
own_datasets: {}  # such as {my-data: "my_data:draw"}, for draw(seed) in my_data.py
own_instances: {}  # such as {my-feed: my_feed.csv}, with ad, slot, reward and any session

scheduler: null  # a Dask scheduler's address, on whose workers the runs then take place
