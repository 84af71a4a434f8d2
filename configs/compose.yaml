# What `docker compose up` runs: the three inertias of Lee, Kim and Shim (2020), attacked in a loop.
# After a change to the banks:  medianmesh deploy configs/compose.yaml --out . --build . --force
version: 1
plant:
  A:
    - [0, 1, 0, 0, 0, 0]
    - [-137, -0.7, 137, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0]
    - [137, 0, -274, -0.7, 137, 0]
    - [0, 0, 0, 0, 0, 1]
    - [0, 0, 137, 0, -137, -0.7]
  B: [[0], [100], [0], [0], [0], [0]]
  C:
    - [1, 0, 0, 0, 0, 0]     # y1 = θ1
    - [0, 0, 1, 0, 0, 0]     # y2 = θ2
    - [0, 0, 0, 0, 1, 0]     # y3 = θ3
    - [1, 0, -1, 0, 0, 0]    # y4 = θ1 − θ2
    - [0, 0, 1, 0, -1, 0]    # y5 = θ2 − θ3
  dt: 0.01
  states: [theta1, omega1, theta2, omega2, theta3, omega3]
  process_noise: 1e-4
  sensor_noise: 1e-4
  initial_error: 1
graph: ring
q: 1
scenario:
  seed: 1
  x0: [0.2, 0, 0.1, 0, 0.15, 0]
  input: {kind: sine, amplitude: 0.01, omega: 0.5}
  # One bank at a time. They pause while an attack of your own is under way.
  repeat: 90
  events:
    - {at: 8, until: 18, do: attack, bank: y1, kind: bias, value: 1.0471975511965976}
    - {at: 38, until: 48, do: attack, bank: y3, kind: sine, value: 0.5, omega: 3}
    - {at: 68, until: 78, do: attack, bank: y2, kind: ramp, value: 0.2}
