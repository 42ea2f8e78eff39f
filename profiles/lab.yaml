# A real bench: one Open Source RIS and one spectrum analyzer. The transmitter is on already.
#
#   irs-testbed campaign run profiles/lab.yaml --backend sim    no hardware and no addresses
#   irs-testbed doctor profiles/lab.yaml                        after filling in both addresses
#   irs-testbed campaign run profiles/lab.yaml                  on your hardware
#
# `irs-testbed drivers` lists the other drivers and their keys.

frequency: 5.53 GHz           # the carrier; here the board's two states are 179° apart

boards:
  - driver: opensource-ris    # 16 x 16, one bit; includes its geometry and measured states
    port:                     # FILL IN: /dev/ttyUSB0, COM3, socket://HOST:PORT or ${IRS_PORT}

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms         # a longer sweep has less noise
    rbw: 300 kHz              # wide enough for the signal and its frequency error
    reference_level: -10 dBm
    attenuation: 10 dB

campaign:
  strategy: adaptive          # or random, greedy, codebook
  measurements: 256           # the budget of training readings
  # tolerance: 0.3 dB         # stop early once less than this is left to gain
  # settling_time: 1 ms       # `irs-testbed calibrate` measures it

simulation:                   # only for --backend sim and --backend emulator
  scenario: room
