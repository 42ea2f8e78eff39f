# Reflection of an OpenRIS cell (Glasgow and USC) at the published bias: state 0 is 10 V, and
# state 1 is 2.5 V. Credit: its makers' EuCAP 2023 paper, as published in
# github.com/jimrains/OpenRIS. Each list holds state 0, then state 1.
format: 1
driver: openris
note: Approximate, read from the plots in the makers' paper. Another bias gives other states.
states:
  - {frequency: 3.5 GHz, amplitude: [-1, -2], phase: [-80, -280]}
