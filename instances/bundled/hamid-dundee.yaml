format: 1
problem: trajectory
name: hamid-dundee
description: Eight trains of the morning peak through Dundee Central Junction
source: Hamid (2019), PhD thesis, section 6.4
reconstructed:
  - the force limits at low speed
  - the lengths, the limits, and where the fourteen stations are
  - the calls, with Class 150 at every station and Class 375 at the main ones
  - the timetable, from blocking times with buffers of 175 s and 3% of recovery time
objective: {per_kwh: 0, per_delay_second: 1}
signalling: {system: lineside, aspects: 3, sighting_m: 200, overlap_m: 180, approach_speed_kmh: 40}
junctions: [{name: Central, point_time_s: 4}]
links:
  - name: Perth-Central
    length_m: 31500
    double_track: true
    block_length_m: 1500
    speed_limits: [{from_m: 0, speed_kmh: 120}, {from_m: 30500, speed_kmh: 50}]
    stops:
      - {name: Perth, position_m: 0}
      - {name: Invergowrie, position_m: 27400}
      - {name: Central, position_m: 31500}
  - name: Ladybank-Central
    length_m: 31500
    double_track: true
    block_length_m: 1500
    speed_limits: [{from_m: 0, speed_kmh: 120}, {from_m: 27000, speed_kmh: 50}]
    stops:
      - {name: Ladybank, position_m: 0}
      - {name: Springfield, position_m: 5100}
      - {name: Cupar, position_m: 8800}
      - {name: Leuchars, position_m: 19000}
      - {name: Central, position_m: 31500}
  - name: Central-Arbroath
    length_m: 28500
    double_track: true
    block_length_m: 1500
    speed_limits: [{from_m: 0, speed_kmh: 50}, {from_m: 2500, speed_kmh: 120}]
    stops:
      - {name: Central, position_m: 0}
      - {name: Dundee, position_m: 1400}
      - {name: Broughty Ferry, position_m: 7400}
      - {name: Balmossie, position_m: 9400}
      - {name: Monifieth, position_m: 10700}
      - {name: Barry Links, position_m: 15600}
      - {name: Golf Street, position_m: 17000}
      - {name: Carnoustie, position_m: 18200}
      - {name: Arbroath, position_m: 28500}
trains: [parts/hamid-class-150.yaml, parts/hamid-class-375.yaml]
journeys:
  - name: train 1
    train: Class 150
    calls:
      - {stop: Perth, departure: "07:00:00"}
      - {stop: Invergowrie, dwell_s: 30}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Broughty Ferry, dwell_s: 30}
      - {stop: Balmossie, dwell_s: 30}
      - {stop: Monifieth, dwell_s: 30}
      - {stop: Barry Links, dwell_s: 30}
      - {stop: Golf Street, dwell_s: 30}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Arbroath, arrival: "07:49:41"}
  - name: train 2
    train: Class 375
    calls:
      - {stop: Arbroath, departure: "07:04:27"}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Leuchars, dwell_s: 60}
      - {stop: Cupar, dwell_s: 60}
      - {stop: Ladybank, arrival: "07:49:30"}
  - name: train 3
    train: Class 375
    calls:
      - {stop: Ladybank, departure: "07:10:58"}
      - {stop: Cupar, dwell_s: 60}
      - {stop: Leuchars, dwell_s: 60}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Arbroath, arrival: "07:56:01"}
  - name: train 4
    train: Class 150
    calls:
      - {stop: Arbroath, departure: "07:10:51"}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Golf Street, dwell_s: 30}
      - {stop: Barry Links, dwell_s: 30}
      - {stop: Monifieth, dwell_s: 30}
      - {stop: Balmossie, dwell_s: 30}
      - {stop: Broughty Ferry, dwell_s: 30}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Leuchars, dwell_s: 60}
      - {stop: Cupar, dwell_s: 60}
      - {stop: Springfield, dwell_s: 30}
      - {stop: Ladybank, arrival: "08:07:59"}
  - name: train 5
    train: Class 375
    calls:
      - {stop: Dundee, departure: "07:45:48"}
      - {stop: Leuchars, dwell_s: 60}
      - {stop: Cupar, dwell_s: 60}
      - {stop: Ladybank, arrival: "08:12:06"}
  - name: train 6
    train: Class 150
    calls:
      - {stop: Arbroath, departure: "07:26:50"}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Golf Street, dwell_s: 30}
      - {stop: Barry Links, dwell_s: 30}
      - {stop: Monifieth, dwell_s: 30}
      - {stop: Balmossie, dwell_s: 30}
      - {stop: Broughty Ferry, dwell_s: 30}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Invergowrie, dwell_s: 30}
      - {stop: Perth, arrival: "08:16:32"}
  - name: train 7
    train: Class 375
    calls:
      - {stop: Perth, departure: "07:43:35"}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Arbroath, arrival: "08:22:01"}
  - name: train 8
    train: Class 375
    calls:
      - {stop: Ladybank, departure: "07:45:41"}
      - {stop: Cupar, dwell_s: 60}
      - {stop: Leuchars, dwell_s: 60}
      - {stop: Dundee, dwell_s: 60}
      - {stop: Carnoustie, dwell_s: 60}
      - {stop: Arbroath, arrival: "08:30:44"}
