# Any radio behind a GNU Radio flowgraph: its source block, with automatic gain off, straight into
# a ZMQ PUB Sink with Pass Tags on. Readings are in dBFS until the receiver is calibrated.
#
#   pip install pyzmq
#   irs-testbed campaign run profiles/gnuradio.yaml --backend emulator   needs no GNU Radio

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: sdr
    driver: gnuradio
    endpoint: tcp://127.0.0.1:5556
    sample_rate: 2 MS/s       # as in the flowgraph
    samples: 8192             # Q in the paper
    tone_offset: 400 kHz      # the flowgraph tunes to 5.5296 GHz, so the carrier is away from DC
    bandwidth: 300 kHz        # allows ±27 ppm of clock error; leave it out for a modulated signal
    guard: 50 ms              # at least the radio's latency: `irs-testbed doctor` detects lag

campaign:
  strategy: adaptive
  measurements: 128
