# A power sensor through the `scpi` driver, which takes its commands from this file, and a signal
# generator that is switched on for the campaign and off after it. Written for an R&S NRP from the
# maker's example; not tested on a real sensor. docs/receivers.md explains each key.
#
#   irs-testbed campaign run profiles/power-sensor.yaml --backend emulator

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: sensor
    driver: scpi
    resource:                 # FILL IN: TCPIP::HOST::INSTR or USB::0x0AAD::PRODUCT::SERIAL::INSTR
    identity: NRP             # any other instrument at that address is left untouched
    setup:
      - "*RST"                # a command that starts with * needs quotes
      - INIT:CONT OFF
      - SENS:FUNC "POW:AVG"
      - SENS:FREQ {frequency}
      - SENS:AVER:COUN:AUTO OFF
      - SENS:AVER:COUN 4
      - SENS:AVER:STAT ON
      - SENS:AVER:TCON REP    # a moving average would mix in earlier patterns
      - SENS:POW:AVG:APER 0.002
    trigger: [INIT:IMM]
    wait_for: {query: "STAT:OPER:COND?", bits_clear: [4]}
    sweep_time: 20 ms
    fetch: FETCH?
    pick: first
    values: W
    floor: -80 dBm            # near its noise, a sensor reads negative watts
    checks:
      - {query: "SENS:FREQ?", equals: "{frequency}"}

source:
  driver: scpi-generator
  resource:                   # FILL IN: TCPIP::HOST::5025::SOCKET
  level: -10 dBm
  max_level: 0 dBm            # a higher level is refused

campaign:
  strategy: adaptive
  measurements: 128
