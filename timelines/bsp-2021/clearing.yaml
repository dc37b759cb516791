# When a day's trades are cleared (MD 3.1, annexes 1 and 4). Holidays never move trading.
auction: da  # whose trading day and outcome decide

deadlines:  # an outcome that is not here has no statements
  coupled: &usual {statements: 16:15, complaints: 17:00, replies: 17:45}
  bilateral: *usual
  isolated: {statements: 16:40, complaints: 17:25, replies: 18:10}

# On the working day after the statements.
settlement: {debtors_pay_by: 08:30, creditors_paid_by: 15:30}

# A working day is a Monday to Friday that is none of these.
bank_holidays:
  countries: [SI, IT]  # their public holidays
  also: [easter - 2, 06-29, 08-14, 11-02, 12-24, 12-31]

  # A year that is listed has exactly these. Any other is derived from the two lines above.
  listed:
    2021: [  # MD annex 1
      01-01, 01-02, 01-06, 02-08, 04-02, 04-04, 04-05, 04-25, 04-27, 05-01, 05-02, 06-02, 06-25,
      06-29, 08-14, 08-15, 10-31, 11-01, 11-02, 12-08, 12-24, 12-25, 12-26, 12-31,
    ]
