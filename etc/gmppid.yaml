# gmppid on an aircraft. Every key is in docs/configuration.md; `gmppid check` validates this file.
# The daemon does not engage until the four lines marked MEASURE are set.

link:
  url: serial:/dev/ttyTHS1:921600   # or udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT
  obstacle_distance: false          # true: the ground station draws a ring, and PX4's CP_DIST works

vehicle:
  # mass: 1.21                # MEASURE: kg, ready to fly
  # hover_thrust: 0.4         # MEASURE: PX4's thrust in a hover, 0..1
  # max_thrust: 30            # N, all rotors together; unset, weight / hover_thrust
  size: [0.35, 0.35, 0.215]   # m: length, width, height, propellers included
  max_rate: 6.0               # rad/s of roll or pitch
  max_tilt_deg: 50            # degrees; PX4's failure detector warns from 60
  # `gmppid report` fits these, and hover_thrust, to a shadow flight:
  drag: [0.28, 0.35, 0.7]     # N per m/s along body x, y, z
  delay: 0.02                 # s from sending a command until it starts to act
  rate_lag: 0.06              # s, time constant of roll and pitch rate

camera:
  source: realsense
  # tilt_deg: 15              # MEASURE: degrees up; `gmppid report` refines it
  # position: [0.1, 0, 0]     # MEASURE: m forward, left and up of the flight controller
  width: 848                  # pixels; 848x480 sees 12 degrees more than 640x480
  height: 480
  fps: 30
  max_range: 10.0             # m that its depth is trusted to; this sets the speed cap
  # serial: "012345678901"    # to choose among several cameras
  # mask: [[0, 0, 0.15, 0.2], [0.85, 0, 1, 0.2]]   # propellers in view: left, top, right, bottom, 0..1

# sensors:                    # up to five more, with the keys of `camera`; see docs/sensors.md
#   - {name: down, source: realsense, serial: "109876543210", tilt_deg: -90, position: [0, 0, -0.05]}

controller:
  backend: auto               # the faster of cuda and cpu
  margin: 0.2                 # m between the propellers and any obstacle
  max_detour: 8.0             # m from the path within which it looks for a way round; 0 for none

mission:
  speed: 2.0                  # m/s, unless a request or a file names another
  acceleration: 3.0           # m/s^2

# Flying from the transmitter and QGroundControl; see docs/transmitter.md.
offboard:
  sticks: false               # true: in Offboard the sticks steer, with avoidance. Set COM_RC_OVERRIDE to 1;
                              # the mode switch is then the way to take over
  # stick_speed: 4.0          # m/s at full stick; unset, mission.speed
  errands: false              # true: the switch to Offboard carries on PX4's mission, Go-to or Return
  ground_station: false       # true: it obeys the buttons of qgc-actions.json, and says how things stand

safety:
  allow_arming: false         # true lets `gmppid takeoff` arm the vehicle
  floor: 0.8                  # m above home
  ceiling: 30.0               # m
  tilt_limit_deg: 70          # degrees; beyond it the daemon recovers and hands over
  # fence: {min: [-50, -50], max: [50, 50]}   # m east and north

log:
  depth: preview              # `full` allows an exact replay
  budget_mb: 2000

runtime_dir: /run/gmppid
log_dir: /var/lib/gmppid
