# How to describe a network analyzer that has no driver here. For a PNA, ENA, ZNB, Copper Mountain
# or NanoVNA, start from wideband.yaml: their drivers keep the phase and your calibration, and read
# a band in one trace. This profile resets the analyzer, and reads power at one frequency.
#
# The commands are an R&S ZNB's, from a public driver, and have not been tested on a real one.
# docs/receivers.md explains each key.
#
#   irs-testbed campaign run profiles/vna.yaml --backend emulator

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: s21
    driver: scpi
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    identity: ZNB
    source_level: -10 dBm     # a reading is this plus |S21| in dB
    setup:
      - "*RST"
      - INIT:CONT:ALL OFF
      - CALC1:PAR:SDEF 'Trc1','S21'
      - SENS1:SWE:TYPE POIN
      - SENS1:FREQ:CW {frequency}
      - SENS1:SWE:POIN 11
      - SENS1:BAND 1000
      - SOUR1:POW {source_level}
      - OUTP1 ON
    trigger: [INIT1:IMM]
    sweep_time: 15 ms
    fetch: CALC1:DATA? SDAT
    values: complex
    checks:
      - {query: "SENS1:FREQ:CW?", equals: "{frequency}"}
      - {query: "SOUR1:POW?", equals: "{source_level}"}
    teardown: [OUTP1 OFF]

campaign:
  strategy: adaptive
  measurements: 128
