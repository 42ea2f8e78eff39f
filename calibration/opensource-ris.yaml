# Reflection of the Open Source RIS (TH Köln) at normal incidence, with all elements alike,
# relative to a metal plate. Credit: its makers' ISAP 2023 paper, Fig. 3, as published in
# github.com/mheinri/OpenSourceRIS. Each list holds state 0, then state 1.
format: 1
driver: opensource-ris
note: Read from the curves in the makers' paper. Oblique incidence was not measured.
states:
  - {frequency: 5.15 GHz, amplitude: [-1.8, -4.8], phase: [-58, 47]}
  - {frequency: 5.20 GHz, amplitude: [-1.9, -3.8], phase: [-63, 39]}
  - {frequency: 5.30 GHz, amplitude: [-2.4, -2.7], phase: [-82, 27]}
  - {frequency: 5.40 GHz, amplitude: [-3.6, -2.2], phase: [-111, 19]}
  - {frequency: 5.50 GHz, amplitude: [-4.9, -1.9], phase: [-155, 12]}
  - {frequency: 5.53 GHz, amplitude: [-5.1, -1.8], phase: [-170, 9]}
  - {frequency: 5.56 GHz, amplitude: [-5.2, -1.8], phase: [174, 7]}
  - {frequency: 5.60 GHz, amplitude: [-5.0, -1.9], phase: [154, 5]}
  - {frequency: 5.70 GHz, amplitude: [-3.9, -2.1], phase: [115, -2]}
  - {frequency: 5.80 GHz, amplitude: [-2.6, -2.5], phase: [90, -10]}
  - {frequency: 5.875 GHz, amplitude: [-1.9, -3.2], phase: [75, -17]}
