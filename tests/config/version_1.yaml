# Frozen: every later release must open this file and give it the same meaning. Never edit it.
# With version_1_file.yaml it uses every key of version 1.
version: 1
plant:
  A: [[0, 1], [-2, -3]]
  B: [[0], [1]]
  C: [[1, 0], [1, 0], [1, 1], [0, 1]]
  D: [[0], [0], [0.5], [0]]
  time: continuous
  dt: 0.01
  states: [position, speed]
  inputs: [force]
  outputs: [p1, p2, mixed, tacho]
  process_noise: [1e-4, 1e-3]
  sensor_noise: [1e-3, 2e-3, 4e-3, 8e-3]
  sensor_offset: 0.01
  initial_error: 5
banks: {north: [p1], south: p2, east: [tacho, mixed]}
graph: [[north, south], [south, east], [east, north], [west, north]]
q: 1
solver: {kappa: 0.5, gamma: 2, rounds: 2, variant: general}
observer:
  poles: {north: [[-4, 1], [-4, -1]], east: -5}
  gains: {south: [[7], [2]]}
detector: {sigmas: 6, persistence: 5}
measurements:
  columns: {force: "F (N)"}
  time: [Day, Clock]
  time_unit: s
  day_first: true
  decimal: ","
  encoding: cp1251
  missing: [-999, offline]
scenario:
  duration: 30
  seed: 3
  noise: false
  x0: [1, 0]
  input: {kind: sine, amplitude: [0.1], omega: 2}
  stabilise: false
  repeat: 60
  events:
    - {at: 1, until: 2, do: attack, bank: north, kind: sine, value: 3, omega: 4}
    - {at: 3, until: 4, do: attack, bank: north, kind: replay, delay: 1}
    - {at: 5, do: join, bank: west, C: [[1, 0], [0, 1]], sensor_noise: 0.02}
    - {at: 6, do: freeze, bank: west}
    - {at: 7, do: resume, bank: west}
    - {at: 8, do: leave, bank: west}
    - {at: 9, do: kill, role: coordinator}
    - {at: 10, until: 11, do: cut, link: [north, south], one_way: true}
    - {at: 12, until: 13, do: partition, groups: [[north], [south]]}
    - {at: 14, until: 15, do: loss, value: 0.1, link: [north, east]}
    - {at: 16, do: delay, value: 0.02}
    - {at: 17, do: duplicate, value: 0.1}
    - {at: 18, do: reorder, value: 0.1}
    - {at: 19, do: heal, link: [north, east]}
  expect:
    - {that: error, below: 0.1, after: 25, before: 30, banks: [north]}
    - {that: steady, baseline: [20, 25], times: 4, after: 25}
    - {that: clear, after: 25}
    - {that: absent, after: 9, banks: [west]}
    - {that: event, name: join}
