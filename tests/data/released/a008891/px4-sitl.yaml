# PX4 SITL's stock SIH quadrotor (airframe 10040), with a synthetic camera. See docs/px4-sitl.md.

link:
  url: udpin:127.0.0.1:14540

vehicle:
  mass: 1.0              # kg
  max_thrust: 20.0       # N
  hover_thrust: 0.49     # 0..1
  drag: [1.0, 1.0, 1.0]  # N per m/s
  max_rate: 4.0          # rad/s; its rotors give little torque
  max_rate_change: 80    # rad/s^2
  max_yaw_rate: 2.0      # rad/s
  max_tilt_deg: 58       # degrees
  delay: 0.035           # s
  rate_lag: 0.068        # s
  yaw_lag: 0.35          # s
  thrust_lag: 0.04       # s

camera:
  source: synthetic
  scene: scenes/forest.yaml   # 40 m of trees, from 15 m east of the origin
  tilt_deg: 20

safety:
  allow_arming: true
