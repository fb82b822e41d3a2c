format: 1
problem: trajectory
name: single-track
description: Four railcars and a freight train on a made-up single track, one of them late
objective: {per_kwh: 0.15, per_delay_second: 0.2}
signalling: {system: etcs-2, overlap_m: 50}
order: free
line:
  name: Ashford Mill to Easterby
  length_m: 24000
  stops:
    - {name: Ashford Mill, position_m: 0}
    - {name: Brook End, position_m: 5500}
    - {name: Coldwell, position_m: 12000}
    - {name: Dunmoor, position_m: 18500}
    - {name: Easterby, position_m: 24000}
  speed_limits: [{from_m: 0, speed_kmh: 100}, {from_m: 14000, speed_kmh: 70}, {from_m: 15500, speed_kmh: 100}]
  gradients:
    - {from_m: 0, gradient_permil: 2}
    - {from_m: 7000, gradient_permil: 5}
    - {from_m: 11000, gradient_permil: 0}
    - {from_m: 13000, gradient_permil: -4}
    - {from_m: 20000, gradient_permil: 1}
stations:
  - {name: Ashford Mill, tracks: 3, length_m: 400}
  - {name: Brook End, tracks: 2, length_m: 400}
  - {name: Coldwell, tracks: 2, length_m: 400}
  - {name: Dunmoor, tracks: 2, length_m: 400}
  - {name: Easterby, tracks: 3, length_m: 400}
trains:
  - name: railcar
    mass_t: 110
    length_m: 55
    max_speed_kmh: 120
    max_deceleration_ms2: 0.8
    traction_efficiency_percent: 85
    resistance: {a_kn: 1.4, b_kn_per_kmh: 0.01, c_kn_per_kmh2: 0.0004}
    traction: {max_force_kn: 110, max_power_kw: 1100}
  - name: freight
    mass_t: 800
    length_m: 320
    max_speed_kmh: 80
    max_deceleration_ms2: 0.4
    traction_efficiency_percent: 85
    resistance: {a_kn: 10, b_kn_per_kmh: 0.04, c_kn_per_kmh2: 0.0026}
    traction: {max_force_kn: 260, max_power_kw: 3200}
journeys:
  - name: R1
    train: railcar
    calls:
      - {stop: Ashford Mill, departure: "08:00"}
      - {stop: Brook End, arrival: "08:05", departure: "08:06", dwell_s: 30}
      - {stop: Coldwell, arrival: "08:12", departure: "08:13", dwell_s: 30}
      - {stop: Dunmoor, arrival: "08:19", departure: "08:20", dwell_s: 30}
      - {stop: Easterby, arrival: "08:25"}
  - name: R2
    train: railcar
    entry_delay_s: 600
    calls:
      - {stop: Easterby, departure: "08:00"}
      - {stop: Dunmoor, arrival: "08:05", departure: "08:06", dwell_s: 30}
      - {stop: Coldwell, arrival: "08:12", departure: "08:13", dwell_s: 30}
      - {stop: Brook End, arrival: "08:19", departure: "08:20", dwell_s: 30}
      - {stop: Ashford Mill, arrival: "08:25"}
  - name: R3
    train: railcar
    calls:
      - {stop: Ashford Mill, departure: "08:40"}
      - {stop: Brook End, arrival: "08:45", departure: "08:46", dwell_s: 30}
      - {stop: Coldwell, arrival: "08:52", departure: "08:53", dwell_s: 30}
      - {stop: Dunmoor, arrival: "08:59", departure: "09:00", dwell_s: 30}
      - {stop: Easterby, arrival: "09:05"}
  - name: R4
    train: railcar
    calls:
      - {stop: Easterby, departure: "08:40"}
      - {stop: Dunmoor, arrival: "08:45", departure: "08:46", dwell_s: 30}
      - {stop: Coldwell, arrival: "08:52", departure: "08:53", dwell_s: 30}
      - {stop: Brook End, arrival: "08:59", departure: "09:00", dwell_s: 30}
      - {stop: Ashford Mill, arrival: "09:05"}
  - name: F5
    train: freight
    priority: 0.5
    calls: [{stop: Ashford Mill, departure: "08:24"}, {stop: Easterby, arrival: "08:50"}]
