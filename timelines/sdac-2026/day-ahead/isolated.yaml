amends: true

track:
  entries:
    in_advance:  # 12:10, unless the gate has been postponed
      results_due: {value: call_closes + 10, per: adapted}
