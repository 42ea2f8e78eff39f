# OpenRIS (Glasgow and USC). Start socket-server-tiles.py on its Raspberry Pi first.
#
#   irs-testbed campaign run profiles/openris.yaml --backend emulator

frequency: 3.5 GHz            # its states are 180 ± 20° apart from 3.42 to 3.58 GHz

boards:
  - driver: openris
    host:                     # FILL IN: the Pi; 192.168.4.1 on its own Wi-Fi network
    port: 13591               # the server prints it as it starts
    tiles: [1]                # from left to right; [1, 2, 3] is one board of 16 x 48
    polarization: both        # or horizontal, vertical

receivers:
  - name: ue
    driver: rohde-schwarz     # or keysight, rigol, siglent
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

campaign:
  measurements: 256
