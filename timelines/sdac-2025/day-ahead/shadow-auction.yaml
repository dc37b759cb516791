amends: true

shadow_auctions:
  morning: {source: &carried Carried over from 2021}
  after_full: {source: *carried}
  left_to_jao: {source: *carried}
  in_case_of_full:
    source: Carried over from 2021, and fitted
    bids_close: {value: 14:10, per: adapted}  # 10 minutes before full decoupling, as it was
