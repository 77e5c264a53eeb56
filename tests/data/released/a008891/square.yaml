# A waypoint mission: gmppid fly etc/square.yaml
speed: 4          # m/s
relative: true    # from where the vehicle is
waypoints:
  - [8, 0, 0]     # m east, north, up
  - {x: 8, y: 8, z: 1, hold: 2}
  - [0, 8, 1]
  - [0, 0, 0]
