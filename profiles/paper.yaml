# The five-user set-up of Sun, Mei, Zhu and Zhang (GLOBECOM 2023, arXiv 2309.08275), section IV.
#
#   irs-testbed campaign run profiles/paper.yaml --backend sim
#   irs-testbed campaign run profiles/paper.yaml --backend sim --set campaign.strategy=adaptive

frequency: 5.53 GHz           # the paper's model does not depend on it

boards:
  - driver: serial            # 64 ideal elements, half a wavelength apart
    rows: 8
    columns: 8
    bits: 2                   # the paper also tries 1
    pitch: [27.106 mm, 27.106 mm]

receivers:
  - {name: ue1, driver: rohde-schwarz, sweep_time: 10 ms}
  - {name: ue2, driver: rohde-schwarz, sweep_time: 10 ms}
  - {name: ue3, driver: rohde-schwarz, sweep_time: 10 ms}
  - {name: ue4, driver: rohde-schwarz, sweep_time: 10 ms}
  - {name: ue5, driver: rohde-schwarz, sweep_time: 10 ms}

campaign:
  strategy: nn-sdr            # the paper's others: nn-sr, rms, csm, perfect
  measurements: 600
  objective: max-min

simulation:
  scenario: paper
