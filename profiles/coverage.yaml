# Coverage: one pattern for three places. You visit each place twice: to train, and to verify.
#
#   irs-testbed campaign run profiles/coverage.yaml --backend sim

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: ue
    driver: rohde-schwarz
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

positioners:
  - name: place
    driver: manual            # it asks you to move, and waits for Enter

sweep:
  - {axis: place, values: [desk, door, window], tune: all}   # `each` gives one pattern per place

campaign:
  strategy: adaptive
  measurements: 96            # at each place
