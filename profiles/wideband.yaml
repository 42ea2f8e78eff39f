# One pattern for a whole band, with a network analyzer as transmitter and receiver. One trace
# serves all 41 frequencies.
#
#   irs-testbed campaign run profiles/wideband.yaml --backend sim

frequency: 5.5 GHz

boards:
  - driver: opensource-ris    # its states are known from 5.15 to 5.875 GHz
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: s21
    driver: rohde-schwarz-znb # or keysight-pna, keysight-ena, copper-mountain, nanovna
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    level: -10 dBm            # of its source. Without it, the analyzer keeps its own
    # correction: interpolate # if your calibrated sweep does not hold these frequencies

sweep:
  - {axis: frequency, from: 5.48 GHz, to: 5.52 GHz, count: 41, tune: all}

campaign:
  strategy: adaptive
  measurements: 64

simulation:
  scenario: blocked
