format: feedads.policy
version: 1
algorithm: refined
options: {}
q:
  items:
    1: 0.2
    2: 0.1
  ads: 0.2
  ads_pooled: null
  open_ended: true
  by:
    platform:
      ios: 4.0
      web: 0.5
  ad_by:
    format:
      video: 4.0
      text: 0.25
      '7': 2.0
      'true': 6.0
  fatigue: null
  fatigue_odds: null
  least_gap: null
  least_odds_gap: null
  fatigue_margin: []
  warnings: []
  ad_warnings: []
max_ads: null
repeat: false
first_slot: 1
last_slot: 40
min_gap: 3
floor: 0.0
reserve: 0.0
blocked:
- 5
- 7
q_ad: null
item_value: 1e-05
fatigue: null
fatigue_odds: null
page_size: null
lookahead: 0
fresh_ads: false
payments: vcg
tolerance: 1e-06
time_limit: 120.0
