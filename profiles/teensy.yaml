# The Teensy codebook controller (near-field-ris-controller), with its 64 x 64 surface.
#
#   irs-testbed campaign run profiles/teensy.yaml --backend emulator
#
# Its carrier, pitch and wiring are not published, so they are yours to give.

frequency: 28 GHz             # CHECK: your surface's carrier

boards:
  - driver: teensy-codebook
    port:                     # FILL IN: /dev/ttyACM0 or COM3
    element_map:              # FILL IN: a file with each element's bit in the mask, 0 to 10239
    # pitch: [5 mm, 5 mm]     # with it, fewer readings are needed
    rows: 64
    columns: 64
    mask_bytes: 1280

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

surface:
  groups: [8, 8]              # 64 tiles; smaller ones gain more and need more readings

campaign:
  measurements: 200
