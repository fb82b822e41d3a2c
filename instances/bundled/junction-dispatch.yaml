format: 1
problem: dispatch
name: junction-dispatch
description: Four trains from two lines merge at a flat junction
reconstructed:
  - all of it, which is made up after the kind of junction that Hamid (2019) studies
train_names: [freight, express, local, intercity]
trains:
  - - {min_duration: 0, start_ub: 0, successors: [1]}
    - {min_duration: 330, start_lb: 60, resources: [{resource: branch, release_time: 15}], successors: [2]}
    - {min_duration: 70, resources: [{resource: junction, release_time: 15}], successors: [3]}
    - {min_duration: 240, resources: [{resource: trunk 1, release_time: 15}], successors: [4]}
    - {min_duration: 240, resources: [{resource: trunk 2, release_time: 15}], successors: [5]}
    - {min_duration: 0, successors: []}
  - - {min_duration: 0, start_ub: 0, successors: [1]}
    - {min_duration: 150, start_lb: 250, resources: [{resource: main, release_time: 15}], successors: [2]}
    - {min_duration: 25, resources: [{resource: junction, release_time: 15}], successors: [3]}
    - {min_duration: 95, resources: [{resource: trunk 1, release_time: 15}], successors: [4]}
    - {min_duration: 95, resources: [{resource: trunk 2, release_time: 15}], successors: [5]}
    - {min_duration: 0, successors: []}
  - - {min_duration: 0, start_ub: 0, successors: [1]}
    - {min_duration: 220, start_lb: 420, resources: [{resource: branch, release_time: 15}], successors: [2]}
    - {min_duration: 40, resources: [{resource: junction, release_time: 15}], successors: [3]}
    - {min_duration: 150, resources: [{resource: trunk 1, release_time: 15}], successors: [4]}
    - {min_duration: 170, resources: [{resource: trunk 2, release_time: 15}], successors: [5]}
    - {min_duration: 0, successors: []}
  - - {min_duration: 0, start_ub: 0, successors: [1]}
    - {min_duration: 160, start_lb: 620, resources: [{resource: main, release_time: 15}], successors: [2]}
    - {min_duration: 25, resources: [{resource: junction, release_time: 15}], successors: [3]}
    - {min_duration: 100, resources: [{resource: trunk 1, release_time: 15}], successors: [4]}
    - {min_duration: 100, resources: [{resource: trunk 2, release_time: 15}], successors: [5]}
    - {min_duration: 0, successors: []}
objective:
  - {type: op_delay, train: 0, operation: 5, threshold: 960, coeff: 1}
  - {type: op_delay, train: 1, operation: 5, threshold: 595, coeff: 3}
  - {type: op_delay, train: 2, operation: 5, threshold: 1020, coeff: 2}
  - {type: op_delay, train: 3, operation: 5, threshold: 1025, coeff: 3}
