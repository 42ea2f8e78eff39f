# A network analyzer as both transmitter and receiver, through the `scpi` driver: port 1 feeds one
# antenna and port 2 listens on the other. Written for an R&S ZNB from a public driver's commands;
# not tested on a real one. docs/receivers.md explains each key, and has a Keysight PNA.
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
