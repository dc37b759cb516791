amends: true

procedures:
  capacity: {source: Carried over from 2021}
  order_book: {source: Ruling}
  results: {source: The NEMO Committee's and BSP's pages on the IDAs}
