amends: true

borders:
  SI-HU: [10YSI-ELES-----O, 10YHU-MAVIR----U]
  IT-GR: null

regions:
  Core: {value: 10Y1001C--00059P, per: core_fb}
