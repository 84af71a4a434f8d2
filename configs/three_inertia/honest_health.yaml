# Only y1, y2 and y3 see the whole shaft turn, so losing any of them ends the guarantee. Each is
# lost in a different way. The rows must say so, and must be `ok` again when it is back.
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
  duration: 20
  seed: 1
  x0: [0.2, 0, 0.1, 0, 0.15, 0]
  input: {kind: sine, amplitude: 0.01, omega: 0.5}
  events:
    - {at: 3, do: leave, bank: y1}
    - {at: 5, do: join, bank: y1}
    - {at: 8.5, do: kill, bank: y2}
    - {at: 11, do: join, bank: y2}
    - {at: 14.5, do: freeze, bank: y3}
    - {at: 16.5, do: resume, bank: y3}
  expect:
    - {that: degraded, share: 0.8, after: {event: leave, plus: 1}, before: 5}
    - {that: ok, share: 0.8, after: {event: joined, bank: y1, plus: 1.5}, before: 8.5}
    - {that: degraded, share: 0.8, after: {event: kill, plus: 1}, before: 11}
    - {that: ok, share: 0.8, after: {event: joined, bank: y2, plus: 1.5}, before: 14.5}
    - {that: degraded, share: 0.8, after: {event: freeze, plus: 1}, before: 16.5}
    - {that: ok, share: 0.8, after: {event: resume, plus: 2.5}}
    - {that: error, below: 0.05, after: 3, banks: [y4, y5]}
    - {that: clear}
