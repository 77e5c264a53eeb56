# As px4-sitl.yaml, at the site of docs/survey.md and docs/inspection.md.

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
  scene: scenes/site.yaml
  tilt_deg: 5                 # so that it sees the ground

mission:
  speed: 4.0                  # m/s
  climb_speed: 2.0            # m/s, for 25 degrees at that speed

safety:
  allow_arming: true
