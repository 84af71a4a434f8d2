# This drill fails, as it ought to, and exits 1. Two of the three banks that see the whole shaft
# turn tell the same lie. That is one more than q, so the median follows them.
version: 1
plant:
  A: A.csv
  B: B.csv
  C: C.csv
  dt: 0.01
  states: [theta1, omega1, theta2, omega2, theta3, omega3]
  process_noise: 1e-4
  sensor_noise: 1e-4
  initial_error: 1
graph: ring
q: 1
scenario:
  duration: 6
  seed: 1
  x0: [0.2, 0, 0.1, 0, 0.15, 0]
  input: {kind: sine, amplitude: 0.01, omega: 0.5}
  events:
    - {at: 2, do: attack, bank: y1, kind: bias, value: 1}
    - {at: 2, do: attack, bank: y2, kind: bias, value: 1}
  expect:
    - {that: event, name: attack, banks: [y1, y2]}
    - {that: error, below: 0.05, after: 3}
