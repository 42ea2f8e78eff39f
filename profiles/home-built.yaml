# A board that you built: its protocol is described here, and no Python is needed.
#
#   irs-testbed campaign run profiles/home-built.yaml --backend emulator --trace bytes.log
#
# That shows the exact bytes that your firmware would get. `irs-testbed drivers serial` explains
# every key.

frequency: 5.8 GHz

boards:
  - driver: serial
    port:                     # FILL IN: /dev/ttyACM0, COM3 or socket://HOST:PORT
    baud: 115200
    reset_delay: 2 s          # an Arduino reboots when its port is opened; 0 for other boards

    rows: 8
    columns: 8
    bits: 2
    pitch: [25 mm, 25 mm]     # horizontal, vertical
    element_map: snake-rows   # the order of the shift registers; or rows, columns, a list, a file
    first_element: top-left   # seen from the front

    frame: "P<pattern>*<checksum>\n"
    encoding: hex             # or decimal; or packed or bytes, for a binary frame
    bit_order: msb-first
    checksum: xor8
    acknowledgement: "OK\r\n" # as Serial.println("OK") sends it, once the pattern is latched

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

campaign:
  measurements: 200
