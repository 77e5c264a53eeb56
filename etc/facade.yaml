# Two passes along the hall in scenes/site.yaml, 4 m from it: gmppid fly etc/facade.yaml
speed: 2          # m/s
above: ground
waypoints:        # m east and north of PX4's origin; the heading is north, in radians from east
  - {x: -4, y: 16, z: 2.5, heading: 1.571}
  - {x: -22, y: 16, z: 2.5, heading: 1.571}
  - {x: -22, y: 16, z: 4, heading: 1.571}
  - {x: -4, y: 16, z: 4, heading: 1.571}
