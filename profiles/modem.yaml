# True RSRP from an LTE or NR modem that has found your cell. A reading takes `refresh_time` and
# comes in steps of 1 dB, which would hide single elements, so each column switches as a group.
#
#   irs-testbed campaign run profiles/modem.yaml --backend sim

frequency: 5.53 GHz           # the cell's downlink, which the board must cover

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: ue
    driver: modem
    port:                     # FILL IN: the modem's port for AT commands, often its third
    report: cesq              # any maker; a Quectel also has qrsrp and qeng
    technology: lte           # or nr
    refresh_time: 3 s         # a cautious guess: `irs-testbed doctor` detects readings that lag

surface:
  groups: columns             # steers left and right; a tile is written [4, 4]

campaign:
  strategy: adaptive
  measurements: 96

simulation:
  quantization: 1 dB
