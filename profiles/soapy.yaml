# A software radio through SoapySDR, listening to an unmodulated carrier. Readings are in dBFS
# until the receiver is calibrated; gains and patterns do not depend on that.
#
#   irs-testbed campaign run profiles/soapy.yaml --backend emulator     needs no SoapySDR

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: sdr
    driver: soapy
    device:                   # FILL IN: driver=uhd,serial=SERIAL, or plutosdr, lime, hackrf, rtlsdr
    gain: 30 dB               # fixed; leave room for the 10 dB or more that a surface can add
    sample_rate: 2 MS/s
    samples: 8192             # Q in the paper
    tone_offset: 400 kHz      # the radio is tuned this far below the carrier, away from DC
    bandwidth: 300 kHz        # allows ±27 ppm of clock error; leave it out for a modulated signal

campaign:
  strategy: adaptive
  measurements: 128
