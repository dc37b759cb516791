amends: true

borders:
  SI-HU: [10YSI-ELES-----O, 10YHU-MAVIR----U]
  IT-GR: null
