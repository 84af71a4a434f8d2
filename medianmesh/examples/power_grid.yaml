# The swing dynamics of a small power grid, linearised: three machines, and a phasor unit that
# measures the voltage angle at each of nine buses. The numbers are made up, at realistic sizes.
#
#   M_i dω_i/dt = P_i − D_i ω_i − Σ_j K_ij (δ_i − δ_j)      M = 0.12, 0.05, 0.025 s²/rad per unit
#
# Eliminating the buses from the DC power flow gives K, and each bus's angle as a weighted mean of
# the rotor angles δ. The machines swing against each other at 1.2 and 1.7 Hz. Every bus sees every
# mode, so with q = 2 any four agents can be away.
version: 1
plant:
  A:
    - [0, 1, 0, 0, 0, 0]
    - [-22.7, -0.8, 12.7, 0, 10.0, 0]
    - [0, 0, 0, 1, 0, 0]
    - [30.4, 0, -53.6, -1.0, 23.2, 0]
    - [0, 0, 0, 0, 0, 1]
    - [47.9, 0, 46.3, 0, -94.2, -1.2]
  B: [[0], [8.3], [0], [0], [0], [0]]   # the power that drives machine 1
  C:
    - [0.78, 0, 0.12, 0, 0.10, 0]   # buses 1 to 3: the machines' terminals
    - [0.18, 0, 0.68, 0, 0.14, 0]
    - [0.22, 0, 0.21, 0, 0.57, 0]
    - [0.62, 0, 0.21, 0, 0.17, 0]   # buses 4 to 9: a ring of lines
    - [0.51, 0, 0.31, 0, 0.18, 0]
    - [0.27, 0, 0.52, 0, 0.21, 0]
    - [0.28, 0, 0.42, 0, 0.30, 0]
    - [0.29, 0, 0.28, 0, 0.43, 0]
    - [0.50, 0, 0.24, 0, 0.26, 0]
  dt: 0.02
  states: [delta1, omega1, delta2, omega2, delta3, omega3]
  outputs: [bus1, bus2, bus3, bus4, bus5, bus6, bus7, bus8, bus9]
  process_noise: 1e-4
  sensor_noise: 1e-4
  initial_error: 1
q: 2
scenario:
  duration: 20
  seed: 1
  x0: [0.1, 0, 0.05, 0, -0.05, 0]
  input: {kind: square, amplitude: 0.02, omega: 1}
  events:
    # A spoofed satellite clock shifts a phasor unit's angle, at once or little by little.
    - {at: 6, do: attack, bank: bus2, kind: bias, value: 0.5}
    - {at: 8, do: attack, bank: bus7, kind: ramp, value: 0.1}
    - {at: 12, do: kill, bank: bus5}
    - {at: 15, do: join, bank: bus5}
  expect:
    - {that: error, below: 0.05, after: 5, banks: [bus1, bus2, bus3, bus4, bus6, bus7, bus8, bus9]}
    - {that: flagged, after: 10, banks: [bus2, bus7]}
    - {that: clear, banks: [bus1, bus3, bus4, bus5, bus6, bus8, bus9]}
    - {that: ok, share: 0.8, after: {event: joined, bank: bus5, plus: 1}}
