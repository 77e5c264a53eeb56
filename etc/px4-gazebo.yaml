# PX4's x500_depth in Gazebo Harmonic (airframe 4002). See docs/gazebo.md.

link:
  url: udpin:127.0.0.1:14540

vehicle:
  mass: 2.125              # kg
  max_thrust: 34.2         # N
  min_thrust: 0.8          # N
  hover_thrust: 0.742      # 0..1; PX4's own MPC_THR_HOVER is too low for it
  size: [0.63, 0.63, 0.3]  # m
  drag: [0.25, 0.25, 0]    # N per m/s
  max_rate: 4.0            # rad/s
  max_tilt_deg: 45         # degrees
  delay: 0.027             # s
  rate_lag: 0.042          # s

camera:
  source: gazebo
  position: [0.132, 0, 0.021]
  tilt_deg: 0
  min_range: 0.2
  max_range: 13            # m; its 19.1 m are along each ray, and so only 14 in the corners

safety:
  allow_arming: true
