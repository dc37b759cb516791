# How ENTSO-E's documents name what this rulebook speaks of. An area can go by several EIC codes.
price_area: &slovenia 10YSI-ELES-----O

borders:
  SI-AT: [*slovenia, 10YAT-APG------L]
  SI-HR: [*slovenia, 10YHR-HEP------M]
  SI-IT: [*slovenia, [10Y1001A1001A73I, 10YIT-GRTN-----B]]  # the north, or all of Italy
  IT-GR:  # the south, Brindisi, or all of Italy
    - [10Y1001A1001A788, 10Y1001A1001A699, 10YIT-GRTN-----B]
    - 10YGR-HTSO-----Y

# Ruling: available (A26), net (A27) and offered (A31) capacity count as ATC.
# Any other does not, such as capacity that is already allocated (A29).
offers: [A26, A27, A31]

# Ruling: an estimate (A61) counts only at a resolution of an hour or finer. Coarser ones are the
# forecasts for a week, a month or a year, which often say so in no other way.
estimates: A61
estimate_minutes: 60

# A document need not give the codes below. If it does, it counts only with one that is listed.

# Final, reactivated, active, available, activated, creation, update, reactivation, modified, result,
# confirmed and validated. Not rejected (A34), preliminary (A35), proposed (A40) or invalid (A75).
statuses: [A02, A04, A05, A06, A07, A14, A15, A17, A31, A32, A37, A74]

auction_types: [A01, A02, A03, A04, A05, A07, A08]  # all but a shadow auction (A06)

# A07, A11, A15 and A73 are processes of allocating or calculating capacity that name no horizon.
# Not listed are a forecast (A14), and those for a week, a month or a year ahead (A31 to A33).
auctions:
  da:
    contracts: A01  # daily
    sequence: 1
    processes: [A01, A43, A48, A07, A11, A15, A73]
  id1:
    contracts: [A07, A14]  # intraday, or the first intraday auction
    sequence: 1
    processes: &intraday [A02, A18, A19, A40, A44, A49, A07, A11, A15, A73]
  id2: {contracts: [A07, A15], sequence: 2, processes: *intraday}
  id3: {contracts: [A07, A16], sequence: 3, processes: *intraday}
