# JAO's explicit auction of a decoupled border's capacity (DA 2.3). A step that names one of these
# timetables starts a shadow auction for each border that it decouples.
timeline: shadow_auction

shadow_auctions:
  morning:
    source: DA 4.2, 4.3
    bids_close: 11:35
    results_due: 11:55

  in_case_of_full:
    source: DA 4.6
    bids_close: 13:40

  after_full:  # 13:58
    source: DA 4.6
    results_due: t + 8

  left_to_jao:
    source: DA 2.3, which gives no times
