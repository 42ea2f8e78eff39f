# Two Open Source RIS boards as one surface of 512 elements, switched together.
#
#   irs-testbed campaign run profiles/two-boards.yaml --backend emulator
#
# A pattern holds the first board's elements, then the second's.

frequency: 5.53 GHz

boards:
  - name: left
    driver: opensource-ris
    usb_serial:               # FILL IN, as `irs-testbed doctor` lists it; or give `port` instead
    position: [-180 mm, 0, 0] # the centre, seen from the front: right, up, towards you

  - name: right
    driver: opensource-ris
    usb_serial:               # FILL IN
    position: [180 mm, 0, 0]  # a board is 360 mm wide
    rotation: 180 deg         # mounted upside down
    yaw: 0 deg                # positive turns its face to the right

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

campaign:
  measurements: 400
