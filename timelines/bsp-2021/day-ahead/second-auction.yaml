# One more round of bidding after an extreme price. It moves no deadline.
timeline: second_auction

second_auction:
  source: DA 4.5, PD 3.3
  thresholds: {min: -150.00, max: 1500.00}  # reached by a price at or beyond either
  on: [coupled, bilateral]  # Ruling, as are its other limits: see docs/rulings.md
  send: ExC_01
  opens: t + 5  # Ruling: unless the request names a time
  lasts: 10
