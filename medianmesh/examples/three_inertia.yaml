# The example of Lee, Kim and Shim (2020): three inertias on a torsion shaft, five sensors.
# J = 0.01 kg m², b = 0.007 N m s/rad, k = 1.37 N m/rad.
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
  duration: 20
  seed: 1
  x0: [0.2, 0, 0.1, 0, 0.15, 0]
  input: {kind: sine, amplitude: 0.01, omega: 0.5}
  events:
    # π/3 on θ1 looks like a real turn of the whole shaft, so y1 alone can never notice it.
    - {at: 10, do: attack, bank: y1, kind: bias, value: 1.0471975511965976}
