# The comparison of Sun, Mei, Zhu and Zhang (arXiv 2309.08275) on your own bench, with our adaptive
# strategy beside it. Each repeat has new random patterns, and starts with the next scheme.
#
#   irs-testbed campaign run profiles/comparison.yaml --backend sim

frequency: 5.53 GHz

boards:
  - driver: opensource-ris
    port:                     # FILL IN: /dev/ttyUSB0 or COM3

receivers:
  - name: ue
    driver: rohde-schwarz
    resource:                 # FILL IN: TCPIP::HOST::5025::SOCKET
    sweep_time: 10 ms

surface:
  groups: [2, 2]              # 64 tiles, as many as the paper has elements

sweep:
  - {axis: repeat, count: 4}
  - {axis: measurements, values: [50, 100, 200]}
  - {axis: strategy, values: [adaptive, nn-sr, csm, rms]}
