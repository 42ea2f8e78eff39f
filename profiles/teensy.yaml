# The Teensy codebook controller (near-field-ris-controller), with its 64 x 80 surface.
#
#   irs-testbed campaign run profiles/teensy.yaml --backend emulator
#
# Its carrier and pitch are not published, so you must give them. Its wiring is inferred.

frequency: 28 GHz             # CHECK: your surface's carrier

boards:
  - driver: teensy-codebook
    port:                     # FILL IN: /dev/ttyACM0 or COM3
    # element_map: map.csv    # for other wiring: each element's bit in the mask, 0 to 10239
    # pitch: [5 mm, 5 mm]     # with it, fewer readings are needed

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

surface:
  groups: [8, 8]              # 80 tiles; smaller ones gain more and need more readings

campaign:
  measurements: 200
