"""IEC 62325 market documents, as ENTSO-E and the grid operators exchange them."""
