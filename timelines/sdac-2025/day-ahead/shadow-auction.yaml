amends: true

shadow_auctions:
  in_case_of_full:
    bids_close: {value: 14:10, per: adapted}  # 10 minutes before full decoupling, as it was
