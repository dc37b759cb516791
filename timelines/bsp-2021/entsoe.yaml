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

auctions:
  da: {contracts: A01, sequence: 1}  # daily
  id1: {contracts: [A07, A14], sequence: 1}  # intraday, or the first intraday auction
  id2: {contracts: [A07, A15], sequence: 2}
  id3: {contracts: [A07, A16], sequence: 3}
