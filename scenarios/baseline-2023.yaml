# The baseline of Barrage and Nordhaus's GAMS code: 6 USD per tCO2 in 2020, rising 2.5% a year. The first
# period is history.
description: Today's weak climate policy, continued (DICE-2023's baseline)
calibration: dice2023
policy:
  carbon_price: {
    2025: 6.7884, 2030: 7.6805, 2035: 8.6898, 2040: 9.8317, 2045: 11.124, 2050: 12.585, 2055: 14.239,
    2060: 16.11, 2065: 18.227, 2070: 20.623, 2075: 23.333, 2080: 26.399, 2085: 29.868, 2090: 33.793,
    2095: 38.233, 2100: 43.257, 2105: 48.942, 2110: 55.373, 2115: 62.65, 2120: 70.882, 2125: 80.197,
    2130: 90.735, 2135: 102.66, 2140: 116.15, 2145: 131.41, 2150: 148.68, 2155: 168.22, 2160: 190.32,
    2165: 215.33, 2170: 243.63, 2175: 275.65, 2180: 311.87, 2185: 352.85, 2190: 399.22,
    2195: 445.6, 2245: 423.9  # the backstop price, at which everything is abated
  }
  until: 2245
parameters:
  late_mitigation_limit: 1
