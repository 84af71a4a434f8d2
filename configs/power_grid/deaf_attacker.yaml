# One attacked agent goes deaf but is still heard, then is cut off and comes back. Another joins
# already attacked. The others are not moved, and their guarantee holds throughout.
version: 1
plant:
  A: A.csv
  B: B.csv
  C: C.csv
  dt: 0.02
  states: [delta1, omega1, delta2, omega2, delta3, omega3]
  outputs: [bus1, bus2, bus3, bus4, bus5, bus6, bus7, bus8, bus9]
  process_noise: 1e-4
  sensor_noise: 1e-4
  initial_error: 1
q: 2
scenario:
  duration: 18
  seed: 1
  x0: [0.1, 0, 0.05, 0, -0.05, 0]
  input: {kind: square, amplitude: 0.02, omega: 1}
  events:
    - {at: 0, do: attack, bank: bus7, kind: bias, value: 1e9}
    - {at: 2, do: attack, bank: bus2, kind: bias, value: 1e9}
    - {at: 7, until: 9, do: cut, link: [bus2, bus1], one_way: true}
    - {at: 7, until: 9, do: cut, link: [bus2, bus6], one_way: true}
    - {at: 7, until: 9, do: cut, link: [bus2, bus8], one_way: true}
    - {at: 7, until: 9, do: cut, link: [bus2, bus9], one_way: true}
    - {at: 11.5, until: 13.5, do: partition, groups: [[bus2]]}
    - {at: 14, do: join, bank: bus7}
  expect:
    - {that: steady, baseline: [3, 7], after: 7, banks: &others [bus1, bus3, bus4, bus5, bus6, bus8, bus9]}
    - {that: error, below: 0.05, after: 3, banks: *others}
    - {that: ok, share: 0.8, after: 5, banks: *others}
    - {that: isolated, banks: [bus2], after: {event: cut, plus: 1}, before: 9}
    - {that: isolated, banks: [bus2], after: {event: partition, plus: 1}, before: 13.5}
    - {that: level, banks: [bus7], after: {event: joined, bank: bus7, plus: 1}}
    - {that: level, banks: [bus2], after: 16}
    - {that: flagged, share: 0.8, banks: [bus2, bus7], after: 16}
    - {that: clear, banks: *others}
