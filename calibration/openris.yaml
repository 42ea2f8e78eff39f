# Reflection of an OpenRIS cell (Glasgow and USC) at the published bias: state 0 is 10 V, and
# state 1 is 2.5 V. Credit: its makers' EuCAP 2023 paper, as published in
# github.com/jimrains/OpenRIS. Each list holds state 0, then state 1.
format: 1
driver: openris
note: Read from the makers' plots, to about 0.1 dB and 3°. Another bias gives other states.
states:
  - {frequency: 3.3 GHz, amplitude: [0.0, -1.2], phase: [-23, -70]}
  - {frequency: 3.4 GHz, amplitude: [-0.2, -4.5], phase: [-43, -181]}
  - {frequency: 3.5 GHz, amplitude: [-0.9, -2.2], phase: [-80, -280]}
  - {frequency: 3.6 GHz, amplitude: [-2.8, -0.8], phase: [-174, -313]}
  - {frequency: 3.7 GHz, amplitude: [-2.1, -0.4], phase: [-267, -328]}
